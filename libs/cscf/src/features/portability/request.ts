import { paramsNamed, telParam, withoutParams, withTelParams } from '@cordboard/ims';
import { parseUri, SipSyntaxError, telephoneNumber, unescapeUri, type Uri } from '@cordboard/sip';
import type { Trip } from '../../trip/trip';

const PORTING = ['npdi', 'rn', 'rn-context'];
const CARRIER = ['cic', 'cic-context', 'dai'];
const ALL = [...PORTING, ...CARRIER];
const CLAUSE = 'RFC 4694 5';

const plain = (text: string): string =>
  unescapeUri(text)
    .replace(/[-.()]/g, '')
    .toLowerCase();

/** RFC 4694 4: an `rn` or `cic`, in its global form if it has one. Null if it is malformed. */
function codeIn(uri: Uri, name: 'rn' | 'cic'): string | undefined | null {
  const written = telParam(uri, name);
  if (written === undefined) return undefined;
  const [code, context] = [plain(written), plain(telParam(uri, `${name}-context`) ?? '')];
  if (/^\+\d[\da-f]{0,31}$/.test(code)) return code;
  if (!/^[\da-f*#]{1,32}$/.test(code) || context === '') return null;
  return context.startsWith('+') ? context + code : code;
}

function faultIn(uri: Uri): string | undefined {
  if (telParam(uri, 'npdi')) return 'npdi takes no value';
  const name = (['rn', 'cic'] as const).find((one) => codeIn(uri, one) === null);
  return name && `${name} must be a global code, or a local one with ${name}-context`;
}

/** RFC 4694 7: a caller could otherwise have a call routed, and paid for, as it likes. */
export function screenPortability(trip: Trip, sender: 'phone' | 'outsider'): void {
  const { request, settings } = trip;
  const { enabled, callerSelectsCarrier } = settings.portability;
  if (!enabled) return;
  const screened = withoutParams(request.uri, sender === 'phone' && callerSelectsCarrier ? PORTING : ALL);
  if (screened !== request.target)
    trip.note(CLAUSE, 'the sender may not give portability or carrier data, which is removed');
  request.target = screened;
}

/** The parameters to keep when a number is written anew. */
export const portabilityOf = ({ request, settings }: Trip): string[] =>
  settings.portability.enabled ? paramsNamed(request.uri, ALL) : [];

/** RFC 4694 5.1: the `cic` of another carrier decides before anything else. Our own has done its work. Throws SipSyntaxError. */
export function otherCarrier(trip: Trip): string | undefined {
  const { request, settings } = trip;
  const { enabled, ownCarrier } = settings.portability;
  if (!enabled) return undefined;
  const fault = faultIn(request.uri);
  if (fault) throw new SipSyntaxError(`in the Request-URI, ${fault}`);
  const cic = codeIn(request.uri, 'cic') ?? undefined;
  if (cic === undefined || cic !== ownCarrier) return cic;
  request.target = withoutParams(request.uri, CARRIER);
  return undefined;
}

/** For a number that the HSS does not know: to send it on would bring it back. */
export function isPortedHere({ request, settings }: Trip): boolean {
  const { enabled, ownRoutingNumbers } = settings.portability;
  const rn = enabled ? codeIn(request.uri, 'rn') : undefined;
  return !!rn && ownRoutingNumbers.some((prefix) => rn.startsWith(prefix));
}

/** TS 24.229 5.4.3.2 step 10. `records` are the tel URIs that ENUM has for the number (RFC 4769), the best first. */
export function applyPortability(trip: Trip, number: string, records: readonly Uri[], clause: string): void {
  const { request, settings } = trip;
  const { enabled, requery } = settings.portability;
  if (!enabled || records.length === 0) return;
  if (telParam(request.uri, 'npdi') !== undefined && !requery)
    return trip.note(clause, 'the request has npdi, which stands');
  const faultOf = (uri: Uri): string | undefined =>
    telephoneNumber(uri) === number ? faultIn(uri) : 'it is for another number';
  const data = records.find((uri) => !faultOf(uri));
  if (!data) return trip.note(clause, `the portability data in ENUM is ignored: ${records.map(faultOf)[0]}`);

  const params = ['npdi', ...paramsNamed(data, ALL.slice(1))];
  const { uri } = request;
  // Note 15: a tel URI keeps none of its own. A user part holds tel parameters only with user=phone.
  const inUser = uri.scheme !== 'tel' && telephoneNumber(uri) === number;
  request.target = withTelParams(parseUri(inUser ? withoutParams(uri, ALL) : `tel:${number}`), params);
  const rn = codeIn(data, 'rn');
  trip.note(clause, rn ? `${number} is ported, with the routing number ${rn}` : `${number} is not ported`);
}
