import { randomBytes } from 'node:crypto';
import { Cx, Scheme } from '@cordboard/cx';
import type { Avp } from '@cordboard/diameter';
import { computeHa1 } from '@cordboard/sip';
import ipaddr from 'ipaddr.js';
import { milenageFor, sqnBytes, xor } from '../milenage';
import type { Subscriber } from '../subscribers';
import type { HssState } from './state';

/** TS 33.102 C.3.2: the low five bits of SQN are an index. */
const SQN_STEP = 32;

export function digestItem(name: string, realm: string, password: string): Avp[] {
  const ha1 = Buffer.from(computeHa1(name, realm, Buffer.from(password)));
  const digest = [
    Cx.DigestRealm.of(realm),
    Cx.DigestAlgorithm.of('MD5'),
    Cx.DigestQop.of('auth'),
    Cx.DigestHa1.of(ha1),
  ];
  return [Cx.SipAuthenticationScheme.of(Scheme.digest), Cx.SipDigestAuthenticate.of(digest)];
}

function bearerItem(bearer: string): Avp[] {
  const [address, bits] = ipaddr.parseCIDR(bearer.includes('/') ? bearer : `${bearer}/32`);
  const bytes = address.toByteArray();
  const framed =
    bytes.length === 4
      ? Cx.FramedIpAddress.of(Buffer.from(bytes))
      : Cx.FramedIpv6Prefix.of(Buffer.from([0, bits, ...bytes.slice(0, Math.ceil(bits / 8))]));
  return [Cx.SipAuthenticationScheme.of(Scheme.gprs), framed];
}

/** Undefined if the resynchronisation is not genuine. */
function akaItem(
  privateIdentity: string,
  aka: NonNullable<Subscriber['aka']>,
  state: HssState,
  resynchronisation: Buffer | undefined,
): Avp[] | undefined {
  let sqn = Math.max(state.get(privateIdentity).sqn, aka.sqn ?? 0);
  if (resynchronisation) {
    // TS 33.102 6.3.5
    if (resynchronisation.length !== 30) return undefined;
    const [milenage, auts] = [milenageFor(aka, resynchronisation.subarray(0, 16)), resynchronisation.subarray(16)];
    const claimed = xor(auts.subarray(0, 6), milenage.akStar);
    if (!milenage.auts(claimed).equals(auts)) return undefined;
    sqn = Math.max(sqn, claimed.readUIntBE(0, 6));
  }
  sqn += SQN_STEP;
  state.update(privateIdentity, { sqn });
  for (;;) {
    const rand = randomBytes(16);
    const milenage = milenageFor(aka, rand);
    const { res } = milenage;
    // SIPp, and other clients that treat RES as a string, would cut it at a zero byte.
    if (res.includes(0)) continue;
    return [
      Cx.SipItemNumber.of(1),
      Cx.SipAuthenticationScheme.of(Scheme.aka),
      Cx.SipAuthenticate.of(Buffer.concat([rand, milenage.autn(sqnBytes(sqn), Buffer.from(aka.amf ?? '8000', 'hex'))])),
      Cx.SipAuthorization.of(res),
      Cx.ConfidentialityKey.of(milenage.ck),
      Cx.IntegrityKey.of(milenage.ik),
    ];
  }
}

/** The SIP-Auth-Data-Item of the scheme that the subscriber has. `name` is the User-Name as it was asked for. */
export function authItem(
  subscriber: Subscriber,
  name: string,
  realm: string,
  state: HssState,
  resynchronisation: Buffer | undefined,
): Avp[] | undefined {
  const { privateIdentity, aka, lines, bearer, password = '' } = subscriber;
  if (aka) return akaItem(privateIdentity, aka, state, resynchronisation);
  if (lines) return [Cx.SipAuthenticationScheme.of(Scheme.nass), ...lines.map((line) => Cx.LineIdentifier.of(line))];
  return bearer ? bearerItem(bearer) : digestItem(name, realm, password);
}
