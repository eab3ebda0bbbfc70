import type { AkaVector, DigestVector, PendingChallenge } from '@cordboard/contracts';
import { AKA_V1, AKA_V2, akaPassword, computeHa1, quote, toOctets } from '@cordboard/sip';

export interface Challenge extends Pick<PendingChallenge, 'nonce' | 'realm' | 'algorithm' | 'ha1'> {
  /** The value of WWW-Authenticate. */
  readonly header: string;
}

export const isAka = (algorithm: string): boolean => algorithm === AKA_V1 || algorithm === AKA_V2;

/** qop comes last: Kamailio's P-CSCF takes a key out only where a comma follows it, and with it all up to the last `",`. */
function withHeader(challenge: Omit<Challenge, 'header'>, qop: string, more: string): Challenge {
  const { realm, nonce, algorithm, ha1 } = challenge;
  const header = `Digest realm=${quote(realm)}, nonce="${nonce}", algorithm=${algorithm}${more}, qop="${qop}"`;
  return { realm, nonce, algorithm, ha1, header };
}

/** 5.4.1.2.1A. With version 1 the keys go to the P-CSCF, which takes them out. */
export function akaChallenge(
  { challenge, xres, ck, ik }: AkaVector,
  privateIdentity: string,
  realm: string,
  wanted?: string,
): Challenge {
  const algorithm = wanted?.toLowerCase() === AKA_V2.toLowerCase() ? AKA_V2 : AKA_V1;
  const ha1 = computeHa1(privateIdentity, realm, akaPassword(algorithm, xres, ik, ck), algorithm);
  const keys = algorithm === AKA_V1 ? `, ck="${ck.toString('hex')}", ik="${ik.toString('hex')}"` : '';
  return withHeader({ nonce: challenge.toString('base64'), realm, algorithm, ha1 }, 'auth', keys);
}

/** 5.4.1.2.1B. An H(A1) of 16 bytes is MD5, whatever the HSS calls it. */
export function digestChallenge(
  { realm, qop, ha1 }: DigestVector,
  homeDomain: string,
  nonce: string,
  stale: boolean,
): Challenge {
  const offered = qop.split(/[\s,"]+/).filter((one) => one === 'auth' || one === 'auth-int');
  return withHeader(
    { nonce, realm: toOctets(realm || homeDomain), algorithm: 'MD5', ha1 },
    offered.join(',') || 'auth',
    stale ? ', stale=true' : '',
  );
}
