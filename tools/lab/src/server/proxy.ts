import {
  type Flow,
  forwardAck,
  HookList,
  HookRunner,
  type Hooks,
  recordRoutes,
  ResponseContext,
  type SipRequest,
  type SipStack,
  type Target,
} from '@cordboard/sip';
import { systemClock } from '@cordboard/time';
import { LAB_ROLE } from '../endpoint';
import type { Visit } from './visit';

/** The context of a branch that record-routes is the flow that its request has come over. */
type ProxyTarget = Target<Flow | undefined>;

const recordRouting: Hooks<undefined, never, ProxyTarget> = {
  beforeSend(request, { context: inbound }, outbound) {
    if (!inbound) return;
    for (const value of recordRoutes(inbound.listener, outbound.listener, 'as').reverse())
      request.prepend('Record-Route', value);
  },
};
const hooks = new HookList([recordRouting], new HookRunner(systemClock, console.error));

/** TS 23.218 9.1.1.3: the request goes on by the Route that remains, which leads back to the S-CSCF. */
export function proxy(visit: Visit, recordRoute: boolean): void {
  const target = { request: visit.request, role: LAB_ROLE, context: recordRoute ? visit.flow : undefined };
  new ResponseContext(visit.stack, hooks, visit, undefined).forward([[target]]);
}

/** If it is lost, the 2xx comes again and brings another. */
export function sendAckOn(stack: SipStack, ack: SipRequest, mark: string): void {
  forwardAck<ProxyTarget>(stack, hooks, { request: ack, role: LAB_ROLE, context: undefined }, mark, () => undefined);
}
