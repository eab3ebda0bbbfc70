import { type AddressTest, isHopWithin, passedOnly, withinAny } from '@cordboard/ims';
import { type Flow, Rejection, type SipRequest } from '@cordboard/sip';
import type { NewTable, Table } from '../state/table';

/** Who is at the other end of a flow. */
export type Standing = 'phone' | 'trusted' | 'untrusted';

export interface TrustSettings {
  readonly trustedPeers: readonly string[];
  readonly sip: { readonly tls: { readonly trustedNames: readonly string[] } };
  readonly ibcf: { readonly homeNetworks?: readonly string[] | undefined };
  readonly registration: { readonly trustIntegrityProtected: boolean | readonly string[] };
}

export const forbidden = (reason: string): Rejection => new Rejection(403, 'TS 24.229 4.4', reason);

/** TS 24.229 4.4. Trust comes from the source address or a verified certificate, never from a header field. */
export class TrustDomain {
  private readonly isListed: AddressTest;
  private readonly isVouchedFor: AddressTest | boolean;
  private readonly isHomeAddress: AddressTest | undefined;
  private readonly trustedNames: readonly string[];
  private readonly verdicts: Table<boolean>;

  constructor(
    { trustedPeers, sip, ibcf, registration: { trustIntegrityProtected: vouched } }: TrustSettings,
    newTable: NewTable,
  ) {
    this.verdicts = newTable({ max: 10_000 });
    this.isListed = withinAny(trustedPeers);
    this.isVouchedFor = typeof vouched === 'boolean' ? vouched : withinAny(vouched);
    this.isHomeAddress = ibcf.homeNetworks && withinAny(ibcf.homeNetworks);
    this.trustedNames = sip.tls.trustedNames;
  }

  standingOf(flow: Flow): Standing {
    if (flow.listener.role === 'access') return 'phone';
    const trusted =
      this.trustsAddress(flow.remote.address) || flow.certifiedNames.some((name) => this.trustedNames.includes(name));
    return trusted ? 'trusted' : 'untrusted';
  }

  /** Whether the operator says that this peer takes out what a phone may not claim. */
  vouchesForPeer(flow: Flow): boolean {
    const { isVouchedFor } = this;
    const listed = typeof isVouchedFor === 'boolean' ? isVouchedFor : isVouchedFor(flow.remote.address);
    return listed && this.standingOf(flow) === 'trusted';
  }

  /** The same for every proxy on the request's way, so that an I-CSCF cannot vouch for a P-CSCF behind it. */
  vouchesFor(request: SipRequest, flow: Flow): boolean {
    const { isVouchedFor } = this;
    if (!this.vouchesForPeer(flow)) return false;
    if (typeof isVouchedFor === 'boolean') return true;
    // Behind an I-CSCF, the last Via may be that of a P-CSCF that hides the phone's.
    const [, ...earlier] = request.list('Via');
    const first = flow.listener.role === 'scscf' ? earlier.at(-1) : undefined;
    if (first && this.trustsHop(first) && !isHopWithin(first, isVouchedFor)) return false;
    return passedOnly(request, isVouchedFor);
  }

  /** A trusted peer that nobody vouches for has passed the request on from outside the trust domain. */
  isPassedOn(request: SipRequest, flow: Flow): boolean {
    return (
      this.standingOf(flow) === 'trusted' &&
      this.trustedViasOf(request).length < request.list('Via').length &&
      !this.vouchesFor(request, flow)
    );
  }

  /** A trusted peer's Via, and those below it as far as they are of trusted peers too. A phone may have written the rest. */
  trustedViasOf(request: SipRequest): readonly string[] {
    const vias = request.list('Via');
    const outside = vias.findIndex((via, index) => index > 0 && !this.trustsHop(via));
    return outside < 0 ? vias : vias.slice(0, outside);
  }

  private trustsHop(via: string): boolean {
    return isHopWithin(via, (address) => this.trustsAddress(address));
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
