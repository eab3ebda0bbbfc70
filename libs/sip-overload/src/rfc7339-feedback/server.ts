import { type Count, setOverloadParams, type Shedding, type SipRequest, type SipResponse } from '@cordboard/sip';
import type { Mesh } from '@cordboard/sip-cluster';
import type { Urgency } from '../shedding/urgency';
import { Quota } from '../meters/quota';

export const REVISE_EVERY_MS = 500;
const VALIDITY_MS = 3 * REVISE_EVERY_MS;
/** Without a client that takes part for so long, there is nobody to ask. */
const CLIENT_MS = 5000;
/** A little more than is admitted is asked for: the admitted rate finds the capacity only while it refuses some. */
const SURPLUS = 1.1;
/** Some requests must come, or no response could say that it is over. */
const LEAST_SHARE = 0.02;
/** This gateway's key among the shares. */
const SELF = '';

/** The requests since the last revision. A client is a sender that takes part in overload control. */
interface Traffic {
  /** The new requests, from anyone, that reached the shedder. */
  offered: number;
  newFromClients: number;
  allFromClients: number;
}

const noTraffic = (): Traffic => ({ offered: 0, newFromClients: 0, allFromClients: 0 });

export interface FeedbackServerOptions {
  readonly mesh: Pick<Mesh, 'on' | 'broadcast'>;
  readonly count: Count;
  /** What this gateway admits of new requests. Infinity without overload. */
  perSecond(): number;
  /** The monotonic clock, and the time of day. */
  now(): number;
  wall(): number;
}

/** The server of RFC 7339, with the loss-based algorithm: it moves the gateway's shedding to the clients. */
export class FeedbackServer {
  private readonly takingPart = new WeakSet<SipRequest>();
  private readonly quota = new Quota();
  /** The share of new requests that each gateway in overload has room for. Clients see one server, so the least counts. */
  private readonly shares = new Map<string, { share: number; at: number }>();
  private share = 1;
  /** The value of `oc`. */
  private percent = 0;
  private clientHeardAt = -Infinity;
  private revisedAt: number;
  /** The most that the wall clock has been ahead of the monotonic one. */
  private epoch = -Infinity;
  private seen = noTraffic();

  constructor(private readonly options: FeedbackServerOptions) {
    this.revisedAt = options.now();
    options.mesh.on(
      'loadShare',
      ({ loadShare }, from) => void this.shares.set(from, { share: loadShare, at: options.now() }),
    );
  }

  /** For a trusted peer's request. Returns what to do to each response, if its sender takes part: 5.1 and 5.6. */
  accept(request: SipRequest): ((response: SipResponse) => void) | undefined {
    const { params } = request.via;
    if (!params.has('oc') || !/\bloss\b/i.test(params.get('oc-algo') ?? 'loss')) return undefined;
    setOverloadParams(request, '');
    this.takingPart.add(request);
    this.clientHeardAt = this.options.now();
    this.seen.allFromClients++;
    return this.stamp;
  }

  /** Stands in front of the shedder, which it calls unless it sheds the request itself. */
  shed(request: SipRequest, urgency: Urgency, shedder: () => Shedding | undefined): Shedding | undefined {
    const takesPart = this.takingPart.has(request);
    if (urgency === 'new') {
      // 5.10.2: the others lose the same share here, or they would take the room that the clients have made.
      if (!takesPart && this.share < 1 && this.quota.picks(1 - this.share)) {
        this.options.count('shed', { urgency: 'new' });
        return { cause: 'the core is overloaded, and sheds the share that it has asked its clients to hold back' };
      }
      this.seen.offered++;
      if (takesPart) this.seen.newFromClients++;
    }
    const shedding = shedder();
    // With a Retry-After, a client would send nothing at all. 5.10.2 spares the others that too.
    return shedding && (takesPart || this.share < 1) ? { cause: shedding.cause } : shedding;
  }

  /** Call it every REVISE_EVERY_MS. */
  revise(): void {
    const now = this.options.now();
    this.reviseOwnShare(now);
    for (const [gateway, { at }] of this.shares) if (now - at > VALIDITY_MS) this.shares.delete(gateway);
    const reducible = this.reducibleShare();
    this.share = Math.min(1, ...Array.from(this.shares.values(), ({ share }) => share));
    this.percent = Math.round(100 * (1 - this.share) * reducible);
    [this.seen, this.revisedAt] = [noTraffic(), now];
  }

  private reviseOwnShare(now: number): void {
    const { mesh, perSecond } = this.options;
    if (perSecond() === Infinity || now - this.clientHeardAt >= CLIENT_MS) return void this.shares.delete(SELF);
    const room = (SURPLUS * perSecond() * (now - this.revisedAt)) / 1000;
    // Half the way at a time, as the clients follow with a delay.
    const step = Math.min(Math.sqrt(room / Math.max(this.seen.offered, 1)), 1.5);
    const share = Math.min(Math.max(this.share * step, LEAST_SHARE), 1);
    this.shares.set(SELF, { share, at: now });
    mesh.broadcast({ $case: 'loadShare', loadShare: share });
  }

  /** 5.3: `oc` is a share of all that the clients have to send, of which they reduce only the new requests. */
  private reducibleShare(): number {
    const { newFromClients, allFromClients } = this.seen;
    const demand = newFromClients / this.share;
    return newFromClients > 0 ? demand / (demand + allFromClients - newFromClients) : 1;
  }

  /** 5.2 and 5.7. The time of day orders the values of all gateways, and across restarts. They must never fall. */
  private readonly stamp = (response: SipResponse): void => {
    const now = this.options.now();
    this.epoch = Math.max(this.epoch, this.options.wall() - now);
    const sequence = ((this.epoch + now) / 1000).toFixed(3);
    const validity = this.percent > 0 ? VALIDITY_MS : 0;
    setOverloadParams(response, `;oc=${this.percent};oc-algo="loss";oc-validity=${validity};oc-seq=${sequence}`);
  };
}
