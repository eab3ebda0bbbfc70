import { type Flow, routeTo, type SipRequest } from '@cordboard/sip';
import type { Tokens } from '@cordboard/tokens';
import { FlowGone, type Flows } from '../dialog/flows';

export interface FlowTokenPorts {
  readonly tokens: Tokens;
  readonly flows: Flows;
}

/** RFC 5626 5.1: the Path of a REGISTER names the flow that it has come over. */
export function addPath({ tokens, flows }: FlowTokenPorts, register: SipRequest, flow: Flow): void {
  const outbound = register.lines('Contact').some((line) => /;[ \t]*reg-id[ \t]*=/i.test(line));
  register.set(
    'Path',
    routeTo(flow.listener, tokens.flow.issue({ flow: flows.referenceTo(flow) }), outbound ? ';ob' : ''),
  );
}

/** RFC 5626 5.3: takes such a value off the Route of a request to a phone, and returns its flow. Undefined without one. */
export function takeFlow({ tokens, flows }: FlowTokenPorts, request: SipRequest): Flow | FlowGone | undefined {
  const path = tokens.flow.read(request.topRoute?.user ?? '');
  if (!path) return undefined;
  request.shift('Route');
  return flows.byReference(path.flow) ?? new FlowGone(path.flow);
}
