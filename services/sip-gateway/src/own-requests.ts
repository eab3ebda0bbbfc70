import type { NetworkRelease, SendRequest, SendResponse, ServerAddress } from '@cordboard/contracts';
import {
  type DialogLog,
  dialogIdOf,
  FlowGone,
  followRoute,
  fromTagOf,
  type RoutePorts,
  screenOutgoing,
  serverAddressOf,
  storedHop,
  type TrustDomain,
} from '@cordboard/cscf';
import {
  HookList,
  type HookRunner,
  type Hooks,
  originate,
  parseRequest,
  type ProxyStack,
  Rejection,
  type SipRequest,
  type Target,
} from '@cordboard/sip';
import type { Mesh } from '@cordboard/sip-cluster';
import { LRUCache } from 'lru-cache';
import { watchOwnRequest } from './history/own-request';
import type { Recorder } from './history/recorder';
import type { NextHopGuard } from './overload/next-hop-guard';
import type { Tracing } from './tracing/tracing';

export interface OwnRequestPorts extends RoutePorts {
  readonly stack: ProxyStack;
  readonly mesh: Pick<Mesh, 'on' | 'broadcast'>;
  readonly trust: TrustDomain;
  readonly guard: Pick<NextHopGuard, 'holdBackLater'>;
  readonly dialogLog: DialogLog;
  readonly recorder: Recorder;
  readonly tracing: Pick<Tracing, 'ownHooks'>;
}

type OwnTarget = Target<Pick<SendRequest, 'untrustedBody' | 'trace'> & { takenAt?: ServerAddress }>;

const FLOW_FAILED = 430;

const byeKey = (request: SipRequest): string => `${request.method} ${request.cseq.number} ${fromTagOf(request)}`;

const ownHooks = ({ trust, guard }: OwnRequestPorts): Hooks<never, never, OwnTarget> => ({
  holdBack: ({ request }, hop) => guard.holdBackLater(request, hop),
  beforeSend(request, { context: { untrustedBody } }, flow) {
    screenOutgoing(request, trust, flow);
    if (!untrustedBody || trust.standingOf(flow) === 'trusted') return;
    request.set('Content-Type', ...(untrustedBody.content ? [untrustedBody.contentType] : [])).body =
      untrustedBody.content;
  },
  onTaken({ context }, hop) {
    context.takenAt = serverAddressOf(hop);
  },
});

/** Sends the requests that the core makes itself: NOTIFY, third-party REGISTER and BYE. */
export class OwnRequests {
  /** For each dialog that the network has released, its own BYEs, which may pass us again on their way through a server. */
  private readonly released = new LRUCache<string, string[]>({ maxSize: 100_000, sizeCalculation: () => 1 });
  private readonly hooks: HookList<never, never, OwnTarget>;

  constructor(
    private readonly ports: OwnRequestPorts,
    runner: HookRunner,
  ) {
    this.hooks = new HookList<never, never, OwnTarget>([...ports.tracing.ownHooks, ownHooks(ports)], runner);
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
    trace,
  }: SendRequest): Promise<SendResponse> {
    const { ports } = this;
    // It is printed afresh, in case the body changes.
    const request = parseRequest(bytes).remove('Content-Length');
    ports.stack.count(`sent_${request.method}`);
    if (request.method === 'BYE') this.noteRelease(request);
    const exit = await this.exitOf(request, flowId);
    if (typeof exit === 'number') return { status: exit };

    const { role, flow } = exit;
    const target: OwnTarget = {
      request,
      role,
      flow,
      answerWithinMs,
      firstHop: storedHop(firstAddress),
      context: { untrustedBody, trace },
    };
    const record = request.method === 'BYE' ? undefined : watchOwnRequest(ports.recorder, target);
    const sending = originate(ports.stack, target, this.hooks).then((result) => (record?.(result), result.status));
    return { status: detached ? 0 : await sending, takenAt: target.context.takenAt };
  }

  /** Where the request leaves us, or the status that says why it cannot. */
  private async exitOf(
    request: SipRequest,
    flowId: string,
    searched = false,
  ): Promise<Pick<Target, 'role' | 'flow'> | number> {
    const { ports } = this;
    if (flowId) {
      if (!ports.flows.byReference(flowId)) await ports.flows.findSuccessor(flowId);
      const flow = ports.flows.byReference(flowId);
      return flow ? { role: 'access', flow } : FLOW_FAILED;
    }
    const routeSet = request.lines('Route');
    try {
      return followRoute(ports, request) ?? { role: 'scscf' };
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      if (searched || !(error instanceof FlowGone)) return error.status;
      await ports.flows.findSuccessor(error.reference);
      return this.exitOf(request.set('Route', ...routeSet), flowId, true);
    }
  }

  private remember({ dialogId, bye }: NetworkRelease): void {
    this.released.set(dialogId, [...(this.released.get(dialogId) ?? []), bye].slice(-2));
  }

  private noteRelease(bye: SipRequest): void {
    const id = dialogIdOf(bye);
    const released = { dialogId: id, bye: byeKey(bye) };
    this.remember(released);
    this.ports.mesh.broadcast({ $case: 'released', released });
    this.ports.dialogLog.record(id, { kind: 'end', at: this.ports.stack.clock.wall() });
  }
}
