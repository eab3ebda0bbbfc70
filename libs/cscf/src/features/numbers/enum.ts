import { messageOf } from '@cordboard/errors';
import { type Dns, ifWellFormed, isSipUri, parseUri, type Uri, withoutHeaders } from '@cordboard/sip';
import { RE2JS } from 're2js';
import type { CscfSettings } from '../../settings/settings';
import type { Trip } from '../../trip/trip';
import { applyPortability } from '../portability/request';
import { substitute } from './rules';

/** RFC 6116 5.2.1 lets a client take more than five for a loop. */
const MAX_QUERIES = 6;
const MAX_RECORDS = 32;
/** For all the queries of one number: the gateway does not wait long for a plan, and the BGCF is still to be tried. */
const DEADLINE_MS = 1000;
/** RFC 3764, and the Enumservices of RFC 4769 and others whose subtype is sip. */
const SIP_SERVICE = /^E2U(\+[\w:-]+)*\+([\w-]+:)?sip(\+|$)|^sip\+E2U$/i;
/** RFC 4769. */
const PSTN_SERVICE = /^E2U(\+[\w:-]+)*\+pstn:tel(\+|$)/i;

/** RFC 3402 3.2: a delimiter, a pattern, the delimiter, a replacement, the delimiter and flags. */
function rewrite(expression: string, number: string): string | undefined {
  const delimiter = expression.charAt(0);
  const parts = [''];
  for (const [piece] of expression.slice(1).matchAll(/\\.|./gs)) {
    if (piece === delimiter) parts.push('');
    else parts.push(`${parts.pop()}${piece}`);
  }
  const [pattern = '', template = ''] = parts;
  if (parts.length !== 3) return undefined;
  try {
    return substitute(RE2JS.compile(pattern), template, number);
  } catch {
    return undefined;
  }
}

/** RFC 6116 3 and 5.2: the SIP URI of a global number. A record that cannot be used is passed over. The tel URIs on the way go into `pstn`. */
export function lookUpNumber(
  dns: Pick<Dns, 'query'>,
  suffix: string,
  number: string,
  pstn: Uri[] = [],
): Promise<string | undefined> {
  let queries = 0;
  async function ask(name: string): Promise<string | undefined> {
    if (++queries > MAX_QUERIES) return undefined;
    const records = (await dns.query(name, 'NAPTR'))
      .flatMap((record) => (record.type === 'NAPTR' ? record.data : []))
      .sort((a, b) => a.order - b.order || a.preference - b.preference);
    for (const { flags, services, regexp, replacement } of records.slice(0, MAX_RECORDS)) {
      const [sip, tel] = [SIP_SERVICE.test(services), PSTN_SERVICE.test(services)];
      const terminal = flags.toLowerCase() === 'u' && (sip || tel);
      const text = terminal ? rewrite(regexp, number) : flags === '' ? await ask(replacement) : undefined;
      const uri = text === undefined ? undefined : ifWellFormed(() => parseUri(text));
      if (uri && isSipUri(uri) && (sip || !terminal)) return withoutHeaders(uri);
      if (uri?.scheme === 'tel' && tel) pstn.push(uri);
    }
    return undefined;
  }
  return new Promise((resolve, reject) => {
    const deadline = setTimeout(() => {
      queries = MAX_QUERIES;
      reject(new Error(`no answer within ${DEADLINE_MS} ms`));
    }, DEADLINE_MS);
    void ask([...number.slice(1)].reverse().concat(suffix).join('.'))
      .then(resolve, reject)
      .finally(() => clearTimeout(deadline));
  });
}

/** Undefined unless the operator has asked for ENUM: each query tells the servers of the zone what a user has dialled. */
export const enumZone = ({ enum: on, enumSuffix }: CscfSettings['numbers']): string | undefined =>
  on === false ? undefined : (enumSuffix ?? (on && 'e164.arpa'));

/** ENUM, if it is on and the number is global. A DNS that fails counts as a translation that fails. Without a SIP URI, the Request-URI gets any portability data. */
export async function translateNumber(trip: Trip, number: string, clause: string): Promise<string | undefined> {
  const { dns, settings } = trip.ports;
  const zone = enumZone(settings.numbers);
  if (!zone || !/^\+\d{1,15}$/.test(number)) return undefined;
  try {
    const pstn: Uri[] = [];
    const uri = await lookUpNumber(dns, zone, number, pstn);
    trip.note(clause, uri ? `ENUM makes ${uri} of ${number}` : `ENUM has no SIP URI for ${number}`);
    if (!uri) applyPortability(trip, number, pstn, clause);
    return uri;
  } catch (error) {
    trip.note(clause, `ENUM failed: ${messageOf(error)}`);
    return undefined;
  }
}
