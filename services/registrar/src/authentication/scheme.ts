import type { MultimediaAuthAnswer, PendingChallenge } from '@cordboard/contracts';
import type { Settings } from '@cordboard/settings';
import { type AuthHeader, authParam } from '@cordboard/sip';
import type { Attempt, Ports } from '../ports';
import { isAka } from './challenge';

/** One AKA vector serves both versions. */
export const AKA_SCHEME = 'Digest-AKAv1-MD5';
/** An HSS that has this name serves each user by either scheme, whichever it is asked for. */
const EITHER_SCHEME = 'Digest-MD5';

export interface SchemeChoice {
  readonly scheme: string;
  /** Set if the scheme is a guess: what else the user may have. */
  readonly other?: string;
}

/** The name under which the HSS serves users who have a password. */
export const digestScheme = ({ registration }: Settings): string =>
  registration.defaultScheme === EITHER_SCHEME ? EITHER_SCHEME : 'SIP Digest';

const namesAka = (credentials: AuthHeader): boolean => /^aka/i.test(authParam(credentials, 'algorithm') ?? '');

/** 5.4.1.1: what to ask the HSS for. The flag may be the phone's own here, since every scheme needs a key. */
export function schemeToRequest(settings: Settings, { request, credentials }: Attempt): SchemeChoice {
  const { defaultScheme } = settings.registration;
  const param = (name: string): string => (credentials && authParam(credentials, name)) ?? '';
  const protection = param('integrity-protected');
  if (/^(tls|ip-assoc)-(pending|yes)$/.test(protection)) return { scheme: digestScheme(settings) };
  // Behind a P-CSCF that sets no flag, the offer of IPsec may be the only sign of a SIM.
  const ipsec = request.list('Security-Client').some((offer) => /^ipsec-3gpp\b/i.test(offer));
  if (credentials && (protection === 'yes' || protection === 'no' || namesAka(credentials) || ipsec))
    return { scheme: AKA_SCHEME };
  // 5.1.1.2.1: a phone with a SIM names its private identity before it is challenged. A plain softphone does not.
  const introduced = !!credentials && !param('response') && !param('algorithm');
  return defaultScheme === AKA_SCHEME || (defaultScheme === EITHER_SCHEME && introduced)
    ? { scheme: AKA_SCHEME, other: digestScheme(settings) }
    : { scheme: defaultScheme, other: AKA_SCHEME };
}

/** Where a guess is wrong, most HSSs say so. With one that serves either scheme only the phone can, so `otherScheme` is left. */
export async function requestVector(
  ports: Ports,
  { privateIdentity, publicIdentity, planner }: Attempt,
  { scheme, other }: SchemeChoice,
  resynchronisation: Buffer = Buffer.alloc(0),
): Promise<MultimediaAuthAnswer & Pick<PendingChallenge, 'otherScheme'>> {
  const question = { privateIdentity, publicIdentity, scheme, resynchronisation };
  const answer = await ports.multimediaAuth(question);
  if (other && answer.result?.schemeNotSupported) {
    planner.note('TS 24.229 5.4.1.1', `the user does not have ${scheme}, so the HSS is asked for ${other}`);
    return ports.multimediaAuth({ ...question, scheme: other });
  }
  const asAsked = (answer.vector?.$case === 'aka') === (scheme === AKA_SCHEME);
  return asAsked && digestScheme(ports.settings) === EITHER_SCHEME ? { otherScheme: other, ...answer } : answer;
}

/** After an answer that is not right. A wrong password is not such a sign, as it must count as a failure. */
export const mayHaveOtherScheme = ({ algorithm }: PendingChallenge, credentials: AuthHeader): boolean =>
  isAka(algorithm) || namesAka(credentials) || !authParam(credentials, 'response');
