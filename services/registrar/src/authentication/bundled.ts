import type { BearerAddresses, LineIdentifiers } from '@cordboard/contracts';
import { phoneAddress, roamingNetworkOf, withinAny } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import { fromOctets, Rejection, type SipRequest, unquote } from '@cordboard/sip';
import type { Attempt } from '../ports';
import { reportedAccesses } from './access';

const NASS = 'TS 24.229 5.4.1.2.1D';
const GPRS = 'TS 24.229 5.4.1.2.1E';
const LOCATIONS = ['dsl-location', 'eth-location', 'fiber-location'];

/** By the topmost Path, which a P-CSCF that the operator vouches for has written itself. */
function isFromTispanPcscf(settings: Settings, request: SipRequest): boolean {
  const { tispanPcscfs } = settings.authentication;
  return (
    !roamingNetworkOf(request, settings) &&
    (tispanPcscfs.length === 0 || tispanPcscfs.includes(request.addresses('Path')[0]?.uri.host ?? ''))
  );
}

/** NASS-IMS bundled authentication: the access network says which line the phone is on. Returns the scheme, or throws. */
export function checkLine(settings: Settings, attempt: Attempt, { lines }: LineIdentifiers): string {
  const { request, planner, origin } = attempt;
  if (!origin.vouched)
    throw new Rejection(403, `${NASS} step 3`, 'registration.trustIntegrityProtected does not vouch for the P-CSCF');
  if (!isFromTispanPcscf(settings, request))
    throw new Rejection(403, 'TS 24.229 5.4.1.1 item 8', 'the P-CSCF is not a TISPAN-enabled one of the home network');
  if (lines.length === 0) throw new Rejection(500, `${NASS} step 4`, 'the HSS gave no Line-Identifier');
  const reported = reportedAccesses(attempt).flatMap(({ params }) =>
    LOCATIONS.map((name) => fromOctets(unquote(params.get(name) ?? ''))),
  );
  if (!reported.some((line) => line !== '' && lines.includes(line))) {
    throw new Rejection(403, `${NASS} step 3`, 'the network reports no line of this user');
  }
  planner.note(`${NASS} step 3`, 'the request comes from a line of this user');
  return 'NASS-IMS bundled';
}

/** GPRS-IMS bundled authentication: the packet core has told the HSS the phone's address. Returns the scheme, or throws. */
export function checkAddress({ trustedPeers }: Settings, attempt: Attempt, { networks }: BearerAddresses): string {
  if (attempt.request.has('Authorization'))
    throw new Rejection(403, 'TS 24.229 5.4.1.1', 'GPRS-IMS bundled authentication takes no Authorization');
  if (!withinAny(networks)(phoneAddress(attempt.request, attempt.origin, trustedPeers))) {
    throw new Rejection(
      403,
      `${GPRS} step 4`,
      'the request does not come from the address that the HSS has for this user',
    );
  }
  attempt.planner.note(`${GPRS} step 4`, 'the request comes from the address of this user');
  return 'GPRS-IMS bundled';
}
