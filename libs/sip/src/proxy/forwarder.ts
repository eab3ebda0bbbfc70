import type { Clock } from '@cordboard/time';
import type { Count } from '../limits';
import { gather } from '../locate/gather';
import type { Locator } from '../locate/locator';
import type { SipRequest, SipResponse } from '../message/message';
import { digitsIn, type Params } from '../message/syntax';
import { isSipUri, printHostPort } from '../message/uri';
import type { TransactionLayer } from '../transaction/transaction-layer';
import { type Flow, type Hop, isSecure, type SocketAddress } from '../transport/flow';
import type { Transports } from '../transport/transport-layer';
import { newBranch } from './request-checks';
import { takeNextHop } from './routes';

/** RFC 7339: asks next hops for feedback, and hears it. */
export interface OverloadClient {
  /** For our Via, each with its semicolon. */
  viaParams(remote: SocketAddress): string;
  /** The parameters of our Via in a response. */
  onFeedback(params: Params, remote: SocketAddress): void;
  /** A request has timed out, or met a transport error. */
  onSilence(remote: SocketAddress): void;
}

/** What a proxy needs from the layers below it. */
export interface ProxyStack {
  /** Starts each branch, after the cookie, so that a response tells which of several stacks it is for. */
  readonly instance?: string | undefined;
  readonly clock: Clock;
  readonly count: Count;
  readonly transactions: Pick<TransactionLayer, 'send'>;
  readonly transports: Transports;
  readonly locator: Pick<Locator, 'locate' | 'locateAtOnce' | 'markDead' | 'isDead'>;
  readonly overloadClient?: OverloadClient | undefined;
}

/** One copy of a request, and how to treat what comes of it. */
export interface Target {
  readonly request: SipRequest;
  /** The role of the listener to leave from. */
  readonly role: string;
  /** Use this flow and no other: RFC 5626 5.3. */
  readonly flow?: Flow | undefined;
  /** How long the next hop has, over all its addresses, to show a sign of life. Unset: Timer B or F. */
  readonly answerWithinMs?: number | undefined;
  /** Tried before the addresses that DNS gives, unless it has lately failed. */
  firstHop?: Omit<Hop, 'serverName'> | undefined;
  /** Called once for an address that shows that it has taken the request. */
  onTaken?: (hop: Hop) => void;
  /** Called on a failure before `recover` and `replace`, which see what it returns. */
  amend?: (outcome: Outcome, alive: boolean) => Outcome;
  /** Asked when its turn comes. With an outcome, it fails with that and nothing is sent. */
  obsolete?: () => Outcome | undefined;
  /** Goes first, if it is among the addresses of the next hop. */
  preferred?: SocketAddress;
  /** Asked for each address. With an outcome, that address is passed over to spare it the load. */
  holdBack?: ((hop: Hop) => Outcome | undefined) | undefined;
  /** Called once the request no longer waits at the next hop: for each provisional response above 100, and at the end. */
  onConfirmed?: () => void;
  /** The edits that depend on where the request really goes. Called for each attempt, on a fresh copy. */
  prepare?(request: SipRequest, flow: Flow): void;
  /** Sees each response above 100 from the next hop, after our Via is gone. If it throws, the response is dropped. */
  onResponse?(response: SipResponse, flow: Flow): void;
  /**
   * Called on a failure, with whether the next hop showed a sign of life.
   * True discards the response: the owner will go on with `forward` or `answer`.
   */
  recover?: (outcome: Outcome, alive: boolean) => boolean;
  /** Called on a failure that was not recovered from. A target takes this one's place. */
  replace?: (outcome: Outcome, alive: boolean) => Target | undefined;
}

/** A final response, or what stands in for one that never came. */
export interface Outcome {
  readonly status: number;
  readonly response?: SipResponse;
  readonly cause?: string;
  /** The request was not sent, as the next hop has asked for less. The response is ours. */
  readonly heldBack?: boolean;
  /** The request could not go out for a reason of our own or of the DNS, which says nothing of the next hop. */
  readonly unsent?: boolean;
}

/** The request does not suit the way to its next hop. */
export class Unsendable extends Error {}

/** Thrown by `onResponse`, with a cause that the previous hop may be told. */
export class UnusableResponse extends Error {}

export interface Outgoing {
  readonly request: SipRequest;
  readonly flow: Flow;
}

/** RFC 3261 18.1.1. */
const UDP_SAFE_BYTES = 1300;
const UDP_MAX_BYTES = 65_507;
const TCP_ATTEMPT_MS = 500;
const TCP_AVOIDED_MS = 300_000;
const CONNECT_TIMEOUT_MS = 4000;

/** RFC 3261 16.6: turns a target into a request on a flow. */
export class Forwarder {
  private readonly request: SipRequest;

  constructor(
    private readonly stack: ProxyStack,
    private readonly target: Target,
    private readonly mark: string,
  ) {
    this.request = target.request.clone();
    // Step 3
    this.request.set('Max-Forwards', String(digitsIn(this.request.get('Max-Forwards') ?? '71') - 1));
  }

  /** The addresses to try. Call it once. Like `towards`, it makes a promise only where it must wait. */
  hops(): Hop[] | Promise<Hop[]> {
    const { locator } = this.stack;
    const next = takeNextHop(this.request);
    if (!isSipUri(next)) return [];
    // Step 7: a SIPS Request-URI asks for TLS on every hop.
    const uri = this.request.uri.scheme === 'sips' ? { ...next, scheme: 'sips' } : next;
    const { firstHop } = this.target;
    if (firstHop) return this.startingWith({ serverName: uri.host, ...firstHop }, locator.locate(uri));
    return locator.locateAtOnce(uri) ?? locator.locate(uri);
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

  /** Throws if the flow will not do. */
  onFlow(flow: Flow): Outgoing {
    const { transport, advertised } = flow.listener;
    if (flow.closed) throw new Error('the connection has closed');
    if (this.request.uri.scheme === 'sips' && !isSecure(transport)) throw new Unsendable('a SIPS request needs TLS');
    const request = this.request.clone();
    this.target.prepare?.(request, flow);
    // Step 8
    const branch = newBranch(this.mark, this.stack.instance);
    const overload = this.stack.overloadClient?.viaParams(flow.remote) ?? '';
    request.prepend('Via', `SIP/2.0/${transport} ${printHostPort(advertised)};branch=${branch};rport${overload}`);
    return { request, flow };
  }

  /** Throws or rejects if the hop cannot be reached. */
  towards(hop: Hop): Outgoing | Promise<Outgoing> {
    const { transports } = this.stack;
    const flow = transports.flowAtOnce?.(hop, this.target.role);
    if (flow) return this.fitting(hop, flow);
    return transports.flowTo(hop, this.target.role, CONNECT_TIMEOUT_MS).then((opened) => this.fitting(hop, opened));
  }

  private fitting(hop: Hop, flow: Flow): Outgoing | Promise<Outgoing> {
    const outgoing = this.onFlow(flow);
    const size = hop.transport === 'UDP' ? outgoing.request.toString().length : 0;
    if (size <= UDP_SAFE_BYTES) return outgoing;
    const { transports, locator } = this.stack;
    const overUdp = (): Outgoing => {
      if (size > UDP_MAX_BYTES) throw new Unsendable('the request is too large for UDP');
      return outgoing;
    };
    // 18.1.1: TCP first. Many peers listen on UDP alone, so remember those and do not wait for them each time.
    const overTcp: Hop = { ...hop, transport: 'TCP' };
    if (locator.isDead(overTcp)) return overUdp();
    return transports.flowTo(overTcp, this.target.role, TCP_ATTEMPT_MS).then(
      (connection) => this.onFlow(connection),
      () => (locator.markDead(overTcp, TCP_AVOIDED_MS), overUdp()),
    );
  }
}

/** The ACK of a 2xx has no transaction, so only a failure to connect moves it to the next address. */
export async function forwardAck(stack: ProxyStack, target: Target, mark: string): Promise<void> {
  const forwarder = new Forwarder(stack, target, mark);
  const send = ({ request, flow }: Outgoing): void => flow.send(request.toBuffer());
  if (target.flow) return send(forwarder.onFlow(target.flow));
  const hops = forwarder.hops();
  for (const hop of hops instanceof Promise ? await hops : hops) {
    try {
      // No more steps than a branch takes, or a BYE right behind the ACK would overtake it.
      const outgoing = forwarder.towards(hop);
      return send(outgoing instanceof Promise ? await outgoing : outgoing);
    } catch {
      stack.locator.markDead(hop);
    }
  }
  throw new Error('the next hop cannot be reached');
}
