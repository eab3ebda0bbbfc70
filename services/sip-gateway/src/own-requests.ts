import type { NetworkRelease, SendRequest, SendResponse, ServerAddress } from '@cordboard/contracts';
import { type Flow, originate, parseRequest, type SipRequest, type Target } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';
import { dialogIdOf, fromTagOf } from './dialogs/decider';
import { followRoute } from './dialogs/subsequent';
import { watchOwnRequest } from './history/own-request';
import { addressOf, hopOf } from './plans/affinity';
import type { Ports } from './ports';
import { screenAbroad, screenOutgoing } from './trust/screening';

const FLOW_FAILED = 430;

const byeKey = (request: SipRequest): string => `${request.method} ${request.cseq.number} ${fromTagOf(request)}`;

/** Sends the requests that the core makes itself: NOTIFY, third-party REGISTER and BYE. */
export class OwnRequests {
  /** For each dialog that the network has released, its own BYEs, which may pass us again on their way through a server. */
  private readonly released = new LRUCache<string, string[]>({ max: 100_000 });

  constructor(private readonly ports: Ports) {
    ports.mesh.on('released', ({ released }) => this.remember(released));
  }

  /** TS 24.229 5.4.5.1.3. */
  isReleased(request: SipRequest): boolean {
    const own = this.released.size > 0 ? this.released.get(dialogIdOf(request)) : undefined;
    return !!own && !(own.includes(byeKey(request)) && request.has('Reason'));
  }

  async send({
    request: bytes,
    flow: flowId,
    answerWithinMs,
    untrustedBody,
    detached,
    firstAddress,
  }: SendRequest): Promise<SendResponse> {
    const { ports } = this;
    // It is printed afresh, in case the body changes.
    const request = parseRequest(bytes).remove('Content-Length');
    ports.stack.count(`sent_${request.method}`);
    if (request.method === 'BYE') this.noteRelease(request);
    const exit = flowId
      ? { role: 'access', flow: ports.flows.byReference(flowId) }
      : (followRoute(ports, request) ?? { role: 'scscf', flow: undefined });
    if ('status' in exit) return exit;
    if (flowId && !exit.flow) return { status: FLOW_FAILED };

    const prepare = (copy: SipRequest, flow: Flow): void => {
      const receiver = ports.trust.standingOf(flow);
      screenOutgoing(copy, receiver);
      screenAbroad(copy, ports.trust, flow);
      if (receiver === 'trusted' || !untrustedBody) return;
      copy.set('Content-Type', ...(untrustedBody.content ? [untrustedBody.contentType] : [])).body =
        untrustedBody.content;
    };
    const target: Target = { request, role: exit.role, flow: exit.flow, answerWithinMs, prepare };
    let takenAt: ServerAddress | undefined;
    target.firstHop = hopOf(firstAddress);
    target.onTaken = (hop) => (takenAt = addressOf(hop));
    ports.loadControl.guardSubsequent(target);
    const record = request.method === 'BYE' ? undefined : watchOwnRequest(ports.recorder, target);
    const sending = originate(ports.stack, target).then((status) => (record?.(status), status));
    return { status: detached ? 0 : await sending, takenAt };
  }

  private remember({ dialogId, bye }: NetworkRelease): void {
    this.released.set(dialogId, [...(this.released.get(dialogId) ?? []), bye].slice(-2));
  }

  private noteRelease(bye: SipRequest): void {
    const id = dialogIdOf(bye);
    const released = { dialogId: id, bye: byeKey(bye) };
    this.remember(released);
    this.ports.mesh.broadcast({ $case: 'released', released });
    this.ports.recordDialog(id, { kind: 'end', at: this.ports.stack.clock.wall() });
  }
}
