import { CxOutcome, type MultimediaAuthAnswer } from '@cordboard/contracts';
import type { Avp } from '@cordboard/diameter';
import { computeHa1 } from '@cordboard/sip';
import { Cx, Scheme } from './dictionary';
import { oneLine } from './one-line';
import { failure, readResult } from './results';

const noVector = (detail: string): MultimediaAuthAnswer => ({ result: failure(detail), vector: undefined });

type Vector = MultimediaAuthAnswer['vector'];

function akaVector(item: readonly Avp[]): Vector {
  const [challenge, xres] = [Cx.SipAuthenticate.in(item), Cx.SipAuthorization.in(item)];
  const [ck, ik] = [Cx.ConfidentialityKey.in(item), Cx.IntegrityKey.in(item)];
  return challenge && challenge.length >= 32 && xres?.length && ck && ik
    ? { $case: 'aka', aka: { challenge, xres, ck, ik } }
    : undefined;
}

function digestVector(item: readonly Avp[]): Vector {
  const digest = Cx.SipDigestAuthenticate.in(item);
  // It is 32 hex digits, but some HSSs send the 16 bytes.
  const raw = Cx.DigestHa1.in(digest);
  const ha1 = raw?.toString(raw.length === 16 ? 'hex' : 'latin1').toLowerCase() ?? '';
  const [realm = '', algorithm = '', qop = ''] = [Cx.DigestRealm, Cx.DigestAlgorithm, Cx.DigestQop].map((kind) =>
    oneLine(kind.in(digest)),
  );
  return /^[\da-f]{32}$/.test(ha1) ? { $case: 'digest', digest: { realm, algorithm, qop, ha1 } } : undefined;
}

function gprsVector(item: readonly Avp[]): Vector {
  const [ipv4, ipv6] = [Cx.FramedIpAddress.in(item), Cx.FramedIpv6Prefix.in(item)];
  const networks = ipv4?.length === 4 ? [`${ipv4.join('.')}/32`] : [];
  // RFC 3162 2.3: a reserved byte, the length in bits, and as much of the prefix as that takes.
  const bits = ipv6?.[1] ?? 0;
  if (ipv6 && bits > 0 && bits <= 128) {
    networks.push(
      `${Buffer.concat([ipv6.subarray(2)], 16)
        .toString('hex')
        .replace(/.{4}(?=.)/g, '$&:')}/${bits}`,
    );
  }
  return { $case: 'gprs', gprs: { networks } };
}

/** Whom a challenge is for. */
export interface Account {
  readonly privateIdentity: string;
  readonly realm: string;
}

/** The password itself, which from PyHSS is the SIM key. Only its H(A1) leaves this process. */
function passwordVector(item: readonly Avp[], { privateIdentity, realm }: Account): Vector {
  const password = Cx.SipAuthorization.in(item);
  if (!password?.length) return undefined;
  const ha1 = computeHa1(privateIdentity, realm, password);
  return { $case: 'digest', digest: { realm, algorithm: 'MD5', qop: 'auth', ha1 } };
}

const VECTOR_READERS = new Map<string, (item: readonly Avp[], account: Account) => Vector>([
  [Scheme.aka.toLowerCase(), akaVector],
  ['digest-akav2-sha-256', akaVector],
  [Scheme.digest.toLowerCase(), digestVector],
  ['digest-md5', passwordVector],
  [Scheme.nass.toLowerCase(), (item) => ({ $case: 'nass', nass: { lines: Cx.LineIdentifier.allIn(item) } })],
  [Scheme.gprs.toLowerCase(), gprsVector],
]);

/** MAA. The scheme of the answer decides, whatever was asked for. */
export function readMultimediaAuth(avps: readonly Avp[], account: Account): MultimediaAuthAnswer {
  const result = readResult(avps);
  if (result.outcome !== CxOutcome.SUCCESS) return { result, vector: undefined };
  const item = Cx.SipAuthDataItem.in(avps) ?? [];
  const scheme = Cx.SipAuthenticationScheme.in(item) ?? '';
  const read = VECTOR_READERS.get(scheme.toLowerCase());
  if (!read) return noVector(`the scheme ${JSON.stringify(scheme)} is not supported`);
  const vector = read(item, account);
  return vector ? { result, vector } : noVector(`the ${scheme} vector is incomplete`);
}
