import {
  type AuthHeader,
  authParam,
  type DigestInput,
  digestResponse,
  quote,
  sameSecret,
  type SipRequest,
} from '@cordboard/sip';
import { type Challenge, isAka } from './challenge';

export type Verdict = { readonly fault: string } | { readonly authenticationInfo: string[] };

/** What is wrong with the parameters other than the nonce and the response, if anything is. */
export function parameterFault(
  challenge: Pick<Challenge, 'realm' | 'algorithm'>,
  credentials: AuthHeader,
): string | undefined {
  const param = (name: string): string | undefined => authParam(credentials, name);
  if (param('realm') !== challenge.realm) return 'the realm is not that of the challenge';
  if ((param('algorithm') ?? challenge.algorithm).toLowerCase() !== challenge.algorithm.toLowerCase())
    return 'the algorithm is not that of the challenge';
  // Handsets use auth-int whatever was offered. Some AKA clients use no qop, which a nonce of one use makes safe.
  const qop = param('qop');
  const complete =
    qop === undefined
      ? isAka(challenge.algorithm)
      : /^auth(-int)?$/i.test(qop) && !!param('cnonce') && /^[\da-f]{8}$/i.test(param('nc') ?? '');
  return complete ? undefined : 'qop, cnonce or nc is missing or malformed';
}

/** 5.4.1.2.2 and 5.4.1.2.2A, steps 3 and 4. */
export function verifyResponse(
  challenge: Pick<Challenge, 'realm' | 'algorithm' | 'ha1'>,
  credentials: AuthHeader,
  request: SipRequest,
): Verdict {
  const param = (name: string): string | undefined => authParam(credentials, name);
  const [response, qop, nc, cnonce] = ['response', 'qop', 'nc', 'cnonce'].map(param);
  const aka = isAka(challenge.algorithm);
  if (!response)
    return { fault: aka ? 'the phone did not accept the challenge (MAC failure)' : 'the response is empty' };
  const fault = parameterFault(challenge, credentials);
  if (fault) return { fault };
  const input: DigestInput = {
    method: request.method,
    uri: param('uri') ?? '',
    nonce: param('nonce') ?? '',
    qop,
    nc,
    cnonce,
    body: request.body,
    algorithm: challenge.algorithm,
  };
  if (!sameSecret(digestResponse(challenge.ha1, input), response.toLowerCase()))
    return { fault: 'the answer to the challenge is wrong; check the password or key' };
  if (aka) return { authenticationInfo: [] };
  // RFC 2617 3.2.3. The 200 has no body.
  const rspauth = digestResponse(challenge.ha1, { ...input, method: '', body: '' });
  return { authenticationInfo: [`qop=${qop}, rspauth="${rspauth}", cnonce=${quote(cnonce ?? '')}, nc=${nc}`] };
}
