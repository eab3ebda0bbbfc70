import {
  type Continuation,
  type Flow,
  forwardAck,
  type HookList,
  type ProxyStack,
  Rejection,
  ResponseContext,
  type SipRequest,
  type Target,
} from '@cordboard/sip';
import { FlowGone } from '../dialog/flows';
import { type Exit, followRoute, type RecallTarget, type RoutePorts, UnknownTarget } from '../dialog/route';
import { type DialogStatePorts, endIfBye } from '../features/dialog-state/saving';
import type { SubsequentRequest } from '../hooks';
import { forbidden, type Standing } from '../trust/trust-domain';
import type { Admitted } from './admitted';

export interface SubsequentPorts extends RoutePorts, DialogStatePorts {
  readonly stack: ProxyStack;
  readonly hooks: HookList<SubsequentRequest, Exit, Target<SubsequentRequest>>;
  readonly recallTarget: RecallTarget;
  onRejection(request: SipRequest, inbound: Flow, rejection: Rejection): void;
}

/** Target refresh requests (TS 24.229 5.4.3.2), and NOTIFY, which may be what makes a dialog (RFC 6665 4.3). */
const RECORD_ROUTED = ['INVITE', 'UPDATE', 'SUBSCRIBE', 'NOTIFY'];

/** RFC 3261 16.4. The tokens in its Route say all that is known of the dialog, so no other service is asked. */
function route(ports: RoutePorts, request: SipRequest, inbound: Flow, sender: Standing): Target<SubsequentRequest> {
  const exit = followRoute(ports, request, sender === 'trusted' ? undefined : inbound);
  if (!exit) {
    const reason = 'the request is inside a dialog that was not routed through us';
    throw sender === 'trusted' ? new Rejection(481, 'RFC 3261 12.2.2', reason) : forbidden(reason);
  }
  const { role, flow, token, firstToken, fromServer, mediaPolicies } = exit;
  const dialog = {
    branch: token.branch.toString('hex'),
    fromServer,
    toServer: token.toServer,
    fromUser: firstToken.fromUser,
    toUser: token.toUser,
    icid: token.icid,
    withholds: { caller: token.holderWithholds, callee: firstToken.otherWithholds },
    mediaPolicies,
  };
  const recordRoutes = RECORD_ROUTED.includes(request.method);
  return { request, role, flow, context: { slots: [], inbound, sender, exit, dialog, recordRoutes, legs: undefined } };
}

/** The other end may have moved to a target or a connection that this gateway has yet to hear of. */
function learnWay(
  ports: SubsequentPorts,
  request: SipRequest,
  inbound: Flow,
  error: unknown,
): Promise<void> | undefined {
  if (error instanceof FlowGone) return ports.flows.findSuccessor(error.reference);
  return error instanceof UnknownTarget && request.method !== 'ACK' ? ports.recallTarget(request, inbound) : undefined;
}

/** Takes a request inside a dialog through its hooks, and on along its route. */
export function forwardSubsequent(ports: SubsequentPorts, admitted: Admitted, recalled = false): void {
  const { request, transaction, inbound, sender } = admitted;
  const routeSet = request.lines('Route');
  const fail = (error: unknown): void => {
    const rejection = ports.hooks.rejectionFor(error);
    ports.onRejection(request, inbound, rejection);
    transaction.respond(rejection.responseTo(request));
  };
  let target: Target<SubsequentRequest>;
  try {
    target = route(ports, request, inbound, sender);
  } catch (error) {
    const learning = recalled ? undefined : learnWay(ports, request, inbound, error);
    if (!learning && error instanceof FlowGone) endIfBye(ports, request);
    request.set('Route', ...routeSet);
    if (!learning) return fail(error);
    const again = (): void => forwardSubsequent(ports, admitted, true);
    return void learning.then(again).catch(fail);
  }
  forward(ports, admitted, target);
}

function forward(
  { stack, hooks, onRejection }: SubsequentPorts,
  admitted: Admitted,
  target: Target<SubsequentRequest>,
): void {
  const { request, context } = target;
  const proxy = new ResponseContext(stack, hooks, admitted, context);
  const afterHooks = (proceed: () => void, respond: 'turnAway' | 'answer'): Continuation => ({
    callId: request.callId,
    wanted: () => !!proxy.unanswered,
    proceed,
    reject(rejection) {
      onRejection(request, context.inbound, rejection);
      proxy[respond](rejection.responseTo(request));
    },
  });
  const send = (): void => proxy.forward([[target]]);
  const accept = (): void => hooks.onRouted(request, context, context.exit, afterHooks(send, 'answer'));
  hooks.onRequest(request, context, afterHooks(accept, 'turnAway'));
}

/** The ACK of a 2xx meets the same hooks. It has no response, so a rejection only drops it. */
export function forwardSubsequentAck(
  ports: SubsequentPorts,
  admitted: Omit<Admitted, 'transaction'>,
  recalled = false,
): void {
  const { request: ack, inbound, sender, mark } = admitted;
  const { stack, hooks } = ports;
  const routeSet = ack.lines('Route');
  const drop = (): void => stack.count('acks_dropped');
  let target: Target<SubsequentRequest>;
  try {
    target = route(ports, ack, inbound, sender);
  } catch (error) {
    if (!(error instanceof Rejection)) throw error;
    const learning = recalled ? undefined : learnWay(ports, ack, inbound, error);
    if (!learning) return drop();
    ack.set('Route', ...routeSet);
    return void learning.then(() => forwardSubsequentAck(ports, admitted, true)).catch(drop);
  }
  const { context } = target;
  const afterHooks = (proceed: () => void): Continuation => ({
    callId: ack.callId,
    wanted: () => true,
    proceed,
    reject: drop,
  });
  const send = (): void => forwardAck(stack, hooks, target, mark, drop);
  hooks.onRequest(
    ack,
    context,
    afterHooks(() => hooks.onRouted(ack, context, context.exit, afterHooks(send))),
  );
}
