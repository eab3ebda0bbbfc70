import { withoutParams, withTelParams } from '@cordboard/ims';
import { type Address, parseUri, printAddress, type SipRequest, SipSyntaxError, telephoneNumber } from '@cordboard/sip';
import type { Trip } from '../../trip/trip';

const CLAUSE = 'TS 24.229 5.4.1.2.2F note 6';
const HEADERS = ['P-Asserted-Identity', 'From'];

const hasVerstat = ({ uri, params }: Address): boolean =>
  params.has('verstat') || withoutParams(uri, ['verstat']) !== uri.text;

function addressesIn(request: SipRequest, name: string): readonly Address[] {
  try {
    return request.addresses(name);
  } catch (error) {
    throw error instanceof SipSyntaxError ? new SipSyntaxError(`${name}: ${error.message}`) : error;
  }
}

/** A phone shows `verstat` as our word, so neither a phone nor an outsider may give it. */
export function screenVerstat(trip: Trip): void {
  const { request, settings } = trip;
  if (!settings.routing.verstat) return;
  for (const name of HEADERS) {
    const addresses = addressesIn(request, name);
    if (!addresses.some(hasVerstat)) continue;
    const screened = addresses.map(({ displayName, uri, params }) => ({
      displayName,
      uri: parseUri(withoutParams(uri, ['verstat'])),
      params: new Map([...params].filter(([param]) => param !== 'verstat')),
    }));
    request.set(name, ...screened.map(printAddress));
    trip.note(CLAUSE, `the sender may not give verstat, which is removed from ${name}`);
  }
}

/** A phone has been promised a result for every call. An application server gives it; where none has, we say so. */
export function ensureVerstat(trip: Trip): void {
  const { request, settings } = trip;
  if (!settings.routing.verstat || request.method !== 'INVITE') return;
  if (HEADERS.some((name) => addressesIn(request, name).some(hasVerstat))) return;
  const name = HEADERS.find((one) => request.addresses(one).some(({ uri }) => telephoneNumber(uri)));
  if (!name) return;
  const mark = (address: Address): Address =>
    telephoneNumber(address.uri)
      ? { ...address, uri: parseUri(withTelParams(address.uri, ['verstat=No-TN-Validation'])) }
      : address;
  request.set(name, ...request.addresses(name).map(mark).map(printAddress));
  trip.note(CLAUSE, 'no server has verified the calling number');
}
