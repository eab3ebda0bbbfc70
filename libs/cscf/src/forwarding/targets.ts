import { type Branch, type Forwarding, Role } from '@cordboard/contracts';
import { applyEdits, randomHex, type SipRequest } from '@cordboard/sip';
import { FlowGone } from '../dialog/flows';
import type { InitialBranch, InitialHooks, InitialRequest, InitialTarget } from '../hooks';
import { type FlowTokenPorts, takeFlow } from '../pcscf/flows';

function branchOf(initial: InitialRequest, planned: Branch, forwarding: Forwarding): InitialBranch {
  const { inbound, upstream, caller } = initial;
  return {
    slots: [],
    initial,
    inbound,
    recordRoutes: forwarding.recordRoute,
    calledIdentity: planned.calledIdentity,
    aliases: forwarding.aliases,
    responseEdits: forwarding.responseEdits,
    legs: undefined,
    dialog: {
      branch: randomHex(6),
      fromServer: upstream?.server ?? false,
      toServer: !!planned.visit,
      fromUser: upstream?.userSide,
      toUser: planned.userSide,
      caller,
      callee: planned.callee,
      icid: '',
      withholds: {},
      mediaPolicies: [],
    },
  };
}

/** Turns a branch of a plan into a target for the proxy. */
export function targetOf(
  ports: FlowTokenPorts,
  initial: InitialRequest,
  received: SipRequest,
  planned: Branch,
  forwarding: Forwarding,
): InitialTarget | FlowGone {
  function successor(other: Branch, within = forwarding): InitialTarget | undefined {
    const target = targetOf(ports, initial, received, other, within);
    return target instanceof FlowGone ? undefined : target;
  }
  const request = applyEdits(received.clone(), planned.edits);
  request.target = planned.requestUri;
  const flow = planned.calledIdentity ? takeFlow(ports, request) : undefined;
  if (flow instanceof FlowGone) return (planned.fallback && successor(planned.fallback)) ?? flow;
  return {
    request,
    context: branchOf(initial, planned, forwarding),
    role: forwarding.role === Role.ICSCF ? 'icscf' : 'scscf',
    flow,
    answerWithinMs: (planned.visit ?? planned.selection ?? planned.delivery)?.answerWithinMs,
    received,
    planned,
    forwarding,
    successor,
  };
}

/** What routing has planned for each 1xx and 2xx, such as the charging function addresses that the HSS gave. */
export const applyResponseEdits: InitialHooks = {
  onResponse(response, { responseEdits }) {
    if (response.status < 300) applyEdits(response, responseEdits);
  },
};
