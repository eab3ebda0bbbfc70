import { gather } from '../locate/gather';
import type { SipRequest } from '../message/message';
import { digitsIn } from '../message/syntax';
import { isSipUri, printHostPort, type Uri } from '../message/uri';
import { type Flow, type Hop, isSecure } from '../transport/flow';
import type { BranchHookList } from './hook-list';
import type { ProxyStack } from './proxy-stack';
import type { Rejection } from './rejection';
import { newBranch } from './request-checks';
import { takeNextHop } from './routes';
import type { Target } from './target';

/** The request does not suit the way to its next hop. */
export class Unsendable extends Error {}

export interface Outgoing {
  readonly request: SipRequest;
  readonly flow: Flow;
}

/** Hears how one try to send a request has gone: one of the three is called, unless it is no longer wanted. */
export interface Sender {
  readonly wanted: () => boolean;
  send(outgoing: Outgoing): void;
  /** The way is of no use. Another may be. */
  fail(error: unknown): void;
  /** A hook has ended the request. */
  readonly reject: (rejection: Rejection) => void;
}

/** RFC 3261 18.1.1. */
const UDP_SAFE_BYTES = 1300;
const UDP_MAX_BYTES = 65_507;
const TCP_ATTEMPT_MS = 500;
const TCP_AVOIDED_MS = 300_000;
const CONNECT_TIMEOUT_MS = 4000;

/** RFC 3261 16.6: turns a target into a request on a flow. */
export class Forwarder<T extends Target> {
  /** True while the request is with the hooks. That time is not the next hop's. */
  held = false;
  private readonly request: SipRequest;

  constructor(
    private readonly stack: ProxyStack,
    private readonly hooks: BranchHookList<T>,
    private readonly target: T,
    private readonly mark: string,
  ) {
    this.request = target.request.clone();
    // Step 3
    this.request.set('Max-Forwards', String(digitsIn(this.request.get('Max-Forwards') ?? '71') - 1));
  }

  /** Finds the addresses to try, at once if it can. Call it once. */
  locate(found: (hops: Hop[]) => void, fail: (error: unknown) => void): void {
    let hops: Hop[] | Promise<Hop[]>;
    try {
      hops = this.hops();
    } catch (error) {
      return fail(error);
    }
    if (Array.isArray(hops)) found(hops);
    else hops.then(found).catch(fail);
  }

  private hops(): Hop[] | Promise<Hop[]> {
    const { locator } = this.stack;
    const next = takeNextHop(this.request);
    if (!isSipUri(next)) return [];
    // Step 7: a SIPS Request-URI asks for TLS on every hop.
    const uri = this.request.uri.scheme === 'sips' ? { ...next, scheme: 'sips' } : next;
    const { firstHop } = this.target;
    if (firstHop) return this.startingWith({ serverName: uri.host, ...firstHop }, this.search(uri));
    return locator.locateAtOnce(uri) ?? this.search(uri);
  }

  private search(uri: Uri): Promise<Hop[]> {
    const located = this.stack.locator.locate(uri);
    this.hooks.onLocate(this.target, uri, located);
    return located;
  }

  private async startingWith(first: Hop, located: Promise<Hop[]>): Promise<Hop[]> {
    const unfit =
      this.stack.locator.isDead(first) || (this.request.uri.scheme === 'sips' && !isSecure(first.transport));
    // An address that has served before does not wait for a DNS that has fallen silent.
    const found = await (unfit ? located.catch(() => []) : gather([Promise.resolve([first]), located]));
    const others = found.filter(
      ({ transport, address, port }) =>
        transport !== first.transport || address !== first.address || port !== first.port,
    );
    return unfit ? [...others, first] : [first, ...others];
  }

  towards(hop: Hop, sender: Sender): void {
    const { transports } = this.stack;
    let open: Flow | undefined;
    try {
      open = transports.flowAtOnce?.(hop, this.target.role);
    } catch (error) {
      return sender.fail(error);
    }
    if (open) return this.over(open, sender, hop);
    transports
      .flowTo(hop, this.target.role, CONNECT_TIMEOUT_MS)
      .then((flow) => this.over(flow, sender, hop))
      .catch((error: unknown) => sender.wanted() && sender.fail(error));
  }

  /** With `hop`, a request that is too large for this flow may take another to the same address. */
  over(flow: Flow, sender: Sender, hop?: Hop): void {
    if (!sender.wanted()) return;
    if (flow.closed) return sender.fail(new Error('the connection has closed'));
    if (this.request.uri.scheme === 'sips' && !isSecure(flow.listener.transport))
      return sender.fail(new Unsendable('a SIPS request needs TLS'));
    const request = this.request.clone();
    const proceed = (): void => {
      this.held = false;
      try {
        this.depart({ request, flow }, sender, hop);
      } catch (error) {
        sender.fail(error);
      }
    };
    this.held = true;
    const { wanted, reject } = sender;
    this.hooks.beforeSend(request, this.target, flow, { callId: request.callId, wanted, proceed, reject });
  }

  private depart(outgoing: Outgoing, sender: Sender, hop: Hop | undefined): void {
    const { request, flow } = outgoing;
    const { transport, advertised } = flow.listener;
    // It may have closed while a hook waited.
    if (flow.closed) throw new Error('the connection has closed');
    // Step 8
    const branch = newBranch(this.mark, this.stack.instance);
    const overload = this.stack.overloadClient?.viaParams(flow.remote) ?? '';
    request.prepend('Via', `SIP/2.0/${transport} ${printHostPort(advertised)};branch=${branch};rport${overload}`);
    const size = hop?.transport === 'UDP' ? request.toString().length : 0;
    if (hop && size > UDP_SAFE_BYTES) this.sendLarge(outgoing, size, { ...hop, transport: 'TCP' }, sender);
    else sender.send(outgoing);
  }

  /** 18.1.1: TCP first. Many peers listen on UDP alone, so remember those and do not wait for them each time. */
  private sendLarge(datagram: Outgoing, size: number, overTcp: Hop, sender: Sender): void {
    const { transports, locator } = this.stack;
    const overUdp = (): void => {
      if (size > UDP_MAX_BYTES) throw new Unsendable('the request is too large for UDP');
      if (sender.wanted()) sender.send(datagram);
    };
    if (locator.isDead(overTcp)) return overUdp();
    transports
      .flowTo(overTcp, this.target.role, TCP_ATTEMPT_MS)
      .then(
        (connection) => this.over(connection, sender),
        () => (locator.markDead(overTcp, TCP_AVOIDED_MS), overUdp()),
      )
      .catch((error: unknown) => sender.wanted() && sender.fail(error));
  }
}
