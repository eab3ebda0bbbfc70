import { withinAny } from '@cordboard/ims';
import type { Flow } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';

/** Who is at the other end of a flow. */
export type Standing = 'phone' | 'trusted' | 'untrusted';

/** TS 24.229 4.4. Trust comes from the source address or a verified certificate, never from a header field. */
export class TrustDomain {
  private readonly isListed: (address: string) => boolean;
  private readonly isHomeAddress: ((address: string) => boolean) | undefined;
  private readonly verdicts = new LRUCache<string, boolean>({ max: 10_000 });

  constructor(
    trustedPeers: readonly string[],
    private readonly trustedNames: readonly string[],
    homeNetworks?: readonly string[],
  ) {
    this.isListed = withinAny(trustedPeers);
    this.isHomeAddress = homeNetworks && withinAny(homeNetworks);
  }

  standingOf(flow: Flow): Standing {
    if (flow.listener.role === 'access') return 'phone';
    const trusted =
      this.trustsAddress(flow.remote.address) || flow.certifiedNames.some((name) => this.trustedNames.includes(name));
    return trusted ? 'trusted' : 'untrusted';
  }

  /** A trusted peer may still be another operator's. */
  isAbroad({ remote }: Flow): boolean {
    return this.isHomeAddress?.(remote.address) === false;
  }

  trustsAddress(text: string): boolean {
    let verdict = this.verdicts.get(text);
    if (verdict === undefined) {
      verdict = this.isListed(text);
      this.verdicts.set(text, verdict);
    }
    return verdict;
  }
}
