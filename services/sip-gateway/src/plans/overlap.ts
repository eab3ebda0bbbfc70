import { candidateKeys } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import { type Flow, isSipUri, printHostPort, type SipRequest, type SocketAddress, type Target } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';
import { fromTagOf } from '../dialogs/decider';
import { shortDigest } from '../dialogs/remote-targets';

const MAX_CALLS = 100_000;
const MAX_BYTES = 32 * 2 ** 20;

interface Earlier {
  readonly number: string;
  /** Empty unless it left for its destination. */
  readonly route: string[];
  readonly address: SocketAddress;
}

/**
 * TS 24.229 5.4.4.1: where the earlier INVITEs of overlap calls went. They share a Call-ID, and so a gateway. Only
 * more digits make an INVITE a further one, since a server that forwards a call keeps the Call-ID and From too.
 */
export class OverlapCalls {
  private readonly calls: LRUCache<string, Earlier>;

  constructor(private readonly settings: Settings) {
    this.calls = new LRUCache({
      max: MAX_CALLS,
      maxSize: MAX_BYTES,
      sizeCalculation: ({ number, route }) => number.length + route.join().length + 1,
      ttl: 1000 * settings.dialling.overlapSeconds,
    });
  }

  /** The Route that routing is to give a request. */
  routeFor(request: SipRequest): string[] {
    return this.earlierThan(request)?.route ?? [];
  }

  /** `leaves` is false for a branch to an application server, which its criterion chooses. */
  follow(received: SipRequest, target: Target, leaves: boolean): void {
    const number = this.numberIn(received);
    if (!number) return;
    const address = this.earlierThan(received)?.address;
    if (address) target.preferred = address;
    const { request, prepare } = target;
    const route = leaves ? [...request.list('Route')] : [];
    // ENUM has named the domain, and may not know the longer number.
    if (leaves && isSipUri(request.uri) && request.uri.host !== received.uri.host) {
      const transport = request.uri.params.get('transport');
      route.push(
        `<${request.uri.scheme}:${printHostPort(request.uri)}${transport ? `;transport=${transport}` : ''};lr>`,
      );
    }
    target.prepare = this.noting(this.keyOf(received), { number, route }, prepare);
  }

  /** Apart, so that the closure does not hold the request. */
  private noting(
    key: string,
    sent: Omit<Earlier, 'address'>,
    prepare: Target['prepare'],
  ): NonNullable<Target['prepare']> {
    return (copy: SipRequest, flow: Flow) => {
      this.calls.set(key, { ...sent, address: flow.remote });
      prepare?.(copy, flow);
    };
  }

  private earlierThan(request: SipRequest): Earlier | undefined {
    const number = this.numberIn(request);
    const earlier = number ? this.calls.get(this.keyOf(request)) : undefined;
    return earlier && number !== earlier.number && number?.startsWith(earlier.number) ? earlier : undefined;
  }

  /** The count of Vias tells the passes of a call apart. */
  private keyOf(request: SipRequest): string {
    const parts = [request.callId, request.from.uri.text, fromTagOf(request), request.list('Via').length];
    return shortDigest(parts.join('\n')).toString('hex');
  }

  private numberIn(request: SipRequest): string | undefined {
    if (request.method !== 'INVITE') return undefined;
    return candidateKeys(request.uri, this.settings.homeDomain).find((key) => /^tel:\+?[\d*#]+$/.test(key));
  }
}
