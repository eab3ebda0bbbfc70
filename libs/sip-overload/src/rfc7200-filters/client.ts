import { GatewayState, LoadSubscription } from '@cordboard/contracts';
import {
  type Listener,
  originate,
  parseUri,
  type ProxyStack,
  randomHex,
  SipRequest,
  TIMEOUT,
  type Uri,
  withoutHeaders,
} from '@cordboard/sip';
import { type Mesh, ownerOf } from '@cordboard/sip-cluster';
import type { LoadFilters } from './load-filters';
import {
  afterNotify,
  afterResponse,
  CONTENT_TYPE,
  lapsed,
  type NotifyRejection,
  rulesOf,
  type SubscriptionTiming,
} from './subscription';
import { fromMesh, supersedes, toMesh } from './subscription-copy';

export const TEND_EVERY_MS = 250;
/** A gateway that has just started waits so long to be told of the subscriptions that there are. */
const LISTEN_FIRST_MS = 1000;

export interface LoadControlOptions {
  /** The URIs to subscribe to. */
  readonly notifiers: readonly string[];
  readonly timing: SubscriptionTiming;
  /** The subscriber's own URI, for From, Contact and P-Asserted-Identity, and the listener that it sends from. */
  readonly ownUri: string;
  readonly role: Listener['role'];
  readonly stack: ProxyStack;
  readonly mesh: Pick<Mesh, 'instance' | 'state' | 'members' | 'linked' | 'on' | 'send' | 'broadcast'>;
  readonly filters: LoadFilters;
  /** The Route values for the first SUBSCRIBE to a notifier. */
  routeTo(notifier: Uri): string[];
  /** Adds what else the network asks for to each SUBSCRIBE. */
  complete(subscribe: SipRequest): SipRequest;
  warn(notifier: string, text: string): void;
}

/**
 * The subscriber to the load-control event package of RFC 7200. The cluster has one subscription to each notifier, and
 * every gateway has a copy of it. Only the gateway that owns its Call-ID changes it, so another takes over when that
 * one is lost.
 */
export class LoadControlClient {
  /** By notifier. */
  private readonly states = new Map<string, LoadSubscription>();
  /** The gateways that have been sent our copies. */
  private told = new Set<string>();
  private startedAt: number | undefined;

  constructor(private readonly options: LoadControlOptions) {
    for (const notifier of options.notifiers) this.states.set(notifier, LoadSubscription.create({ notifier }));
    options.mesh.on('loadSubscription', ({ loadSubscription: theirs }) => {
      const own = this.states.get(theirs.notifier);
      if (own && supersedes(theirs, own)) this.keep(fromMesh(theirs, options.stack.clock));
    });
  }

  /** Subscribes and refreshes where that is due. Call it every TEND_EVERY_MS. */
  tend(): void {
    const { mesh, stack, timing, warn } = this.options;
    const now = stack.clock.now();
    this.tellNewcomers();
    if (mesh.state !== GatewayState.ACTIVE || now - (this.startedAt ??= now) < LISTEN_FIRST_MS) return;

    for (const state of this.states.values()) {
      if (!this.owns(state.callId || state.notifier)) continue;
      if (state.callId && now >= state.endsAt) {
        warn(state.notifier, 'the subscription to load-control has run out');
        this.commit(lapsed(state, state.remoteTag ? now : now + 1000 * timing.retrySeconds));
      } else if (now >= state.dueAt) void this.subscribe(state, now);
    }
  }

  /** Undefined if the NOTIFY is accepted. */
  notify(request: SipRequest): NotifyRejection | undefined {
    const { timing, stack, warn } = this.options;
    const state = [...this.states.values()].find(
      ({ callId, localTag }) => callId === request.callId && localTag === (request.to.params.get('tag') ?? ''),
    );
    if (!state) return { status: 481, clause: 'RFC 6665 4.1.3', reason: 'there is no such subscription' };
    const next = afterNotify(state, request, timing, stack.clock.now());
    if ('status' in next) return next;
    this.commit(next);
    if (next.rules !== state.rules && rulesOf(next).some(({ limit }) => !limit))
      warn(state.notifier, 'a load-control rule has no rate, percent or win, and is passed over');
    return undefined;
  }

  private tellNewcomers(): void {
    const { mesh, stack } = this.options;
    const linked = new Set(mesh.linked().map(({ instance }) => instance));
    for (const instance of linked)
      for (const state of this.told.has(instance) ? [] : this.states.values())
        mesh.send(instance, { $case: 'loadSubscription', loadSubscription: toMesh(state, stack.clock) });
    this.told = linked;
  }

  private owns(key: string): boolean {
    const { mesh } = this.options;
    return ownerOf(key, mesh.members()) === mesh.instance;
  }

  private keep(state: LoadSubscription): void {
    if (state.rules !== this.states.get(state.notifier)?.rules)
      this.options.filters.install(state.notifier, rulesOf(state));
    this.states.set(state.notifier, state);
  }

  /** Keeps a change made here, and tells the other gateways. */
  private commit(state: LoadSubscription): void {
    const revised = { ...state, revision: state.revision + 1 };
    this.keep(revised);
    this.options.mesh.broadcast({
      $case: 'loadSubscription',
      loadSubscription: toMesh(revised, this.options.stack.clock),
    });
  }

  /** A dialog whose NOTIFYs will come to this gateway. */
  private opened(state: LoadSubscription, now: number): LoadSubscription {
    const { timing, routeTo } = this.options;
    const uri = parseUri(state.notifier);
    let callId = randomHex(16);
    while (!this.owns(callId)) callId = randomHex(16);
    return {
      ...state,
      callId,
      localTag: randomHex(8),
      target: withoutHeaders(uri),
      route: routeTo(uri),
      seconds: Math.max(state.seconds, timing.expiresSeconds),
      endsAt: now + 2 * TIMEOUT,
    };
  }

  private requestOf(state: LoadSubscription): SipRequest {
    const { ownUri, complete } = this.options;
    const own = `<${ownUri}>`;
    const request = new SipRequest('SUBSCRIBE', state.target)
      .set('Route', ...state.route)
      .set('From', `${own};tag=${state.localTag}`)
      .set('To', `<${withoutHeaders(parseUri(state.notifier))}>${state.remoteTag && `;tag=${state.remoteTag}`}`)
      .set('Call-ID', state.callId)
      .set('CSeq', `${state.cseq} SUBSCRIBE`)
      .set('Contact', own)
      .set('P-Asserted-Identity', own)
      .set('Event', 'load-control')
      .set('Accept', CONTENT_TYPE)
      .set('Expires', String(state.seconds));
    return complete(request);
  }

  private async subscribe(before: LoadSubscription, now: number): Promise<void> {
    const { timing, role, stack, warn } = this.options;
    const dialog = before.callId ? before : this.opened(before, now);
    // It falls due again only if this gateway is lost before the response.
    const sent = { ...dialog, cseq: dialog.cseq + 1, incomplete: false, dueAt: now + TIMEOUT + LISTEN_FIRST_MS };
    this.commit(sent);
    stack.count('sent_SUBSCRIBE');
    const { status, response } = await originate(stack, { request: this.requestOf(sent), role, context: undefined });
    const state = this.states.get(sent.notifier);
    if (state?.callId !== sent.callId || state.cseq !== sent.cseq) return;
    if (status >= 300) warn(state.notifier, `the SUBSCRIBE to load-control has failed with ${status}`);
    this.commit(afterResponse(state, status, response, timing, stack.clock.now()));
  }
}
