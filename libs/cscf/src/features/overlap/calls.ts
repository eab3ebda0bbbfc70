import { candidateKeys } from '@cordboard/ims';
import { isSipUri, printHostPort, type SipRequest, type SocketAddress } from '@cordboard/sip';
import { fromTagOf } from '../../dialog/identity';
import type { CscfSettings } from '../../settings/settings';
import { tableKey } from '../../state/digest';
import type { NewTable, Table } from '../../state/table';

const MAX_CALLS = 100_000;
const MAX_BYTES = 32 * 2 ** 20;

/** An INVITE that further digits may follow. */
export interface OverlapInvite {
  readonly key: string;
  readonly number: string;
  /** Empty unless it leaves for its destination. */
  readonly route: string[];
}

interface Earlier extends OverlapInvite {
  readonly address: SocketAddress;
}

/**
 * TS 24.229 5.4.4.1: where the earlier INVITEs of overlap calls went. They share a Call-ID, and so a gateway. Only
 * more digits make an INVITE a further one, since a server that forwards a call keeps the Call-ID and From too.
 */
export class OverlapCalls {
  private readonly calls: Table<Earlier>;

  constructor(
    private readonly settings: CscfSettings,
    newTable: NewTable,
  ) {
    this.calls = newTable<Earlier>({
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

  /** The address of the next hop that has the earlier digits. */
  addressFor(request: SipRequest): SocketAddress | undefined {
    return this.earlierThan(request)?.address;
  }

  /** `request` is `received` as a branch sends it. `leaves` is false for a branch to a server, which its criterion chooses. */
  describe(received: SipRequest, request: SipRequest, leaves: boolean): OverlapInvite | undefined {
    const number = this.numberIn(received);
    if (!number) return undefined;
    const route = leaves ? [...request.list('Route')] : [];
    // ENUM has named the domain, and may not know the longer number.
    if (leaves && isSipUri(request.uri) && request.uri.host !== received.uri.host) {
      const transport = request.uri.params.get('transport');
      route.push(
        `<${request.uri.scheme}:${printHostPort(request.uri)}${transport ? `;transport=${transport}` : ''};lr>`,
      );
    }
    return { key: this.keyOf(received), number, route };
  }

  noteSent(invite: OverlapInvite, address: SocketAddress): void {
    this.calls.set(invite.key, { ...invite, address });
  }

  private earlierThan(request: SipRequest): Earlier | undefined {
    const number = this.numberIn(request);
    const earlier = number ? this.calls.get(this.keyOf(request)) : undefined;
    return earlier && number !== earlier.number && number?.startsWith(earlier.number) ? earlier : undefined;
  }

  /** The count of Vias tells the trips of a call apart. */
  private keyOf(request: SipRequest): string {
    const parts = [request.callId, request.from.uri.text, fromTagOf(request), request.list('Via').length];
    return tableKey(parts.join('\n'));
  }

  private numberIn(request: SipRequest): string | undefined {
    if (request.method !== 'INVITE') return undefined;
    return candidateKeys(request.uri, this.settings.homeDomain).find((key) => /^tel:\+?[\d*#]+$/.test(key));
  }
}
