import type { WebFunctions } from '@cordboard/contracts';
import type { Settings } from '@cordboard/settings';
import { Rejection, type SipRequest, SipSyntaxError } from '@cordboard/sip';
import type { Attempt } from '../ports';

const CLAUSE = 'TS 24.229 5.4.1.1 item 12';
const JWT = /^[\w-]+\.([\w-]+)\.[\w-]*$/;
const JWT_PARTS = /^content-type[ \t]*:[ \t]*application\/jwt\b.*\r?\n(?:.+\r?\n){0,8}\r?\n(.*)/gim;
const KINDS = [
  { name: 'WAF', claim: '3gpp-waf', list: 'wafs', allowed: 'allowedWafs', barred: 'barredWafs' },
  { name: 'WWSF', claim: '3gpp-wwsf', list: 'wwsfs', allowed: 'allowedWwsfs', barred: 'barredWwsfs' },
] as const;

/** A bearer token need not be a JSON Web Token, but a body of that type must. */
function tokensIn(request: SipRequest): string[] {
  const type = request.get('Content-Type') ?? '';
  const parts = /^multipart\//i.test(type) ? Array.from(request.body.matchAll(JWT_PARTS), ([, part = '']) => part) : [];
  const bearers = request
    .lines('Authorization')
    .map((line) => /^bearer[ \t]+(?:access_token=)?"?(eyJ[\w.-]+)/i.exec(line)?.[1] ?? '')
    .filter((token) => JWT.test(token));
  return [...(/^application\/jwt\b/i.test(type) ? [request.body] : parts), ...bearers];
}

function claimsOf(token: string): Record<string, unknown> {
  try {
    const claims: unknown = JSON.parse(Buffer.from(JWT.exec(token.trim())?.[1] ?? '', 'base64url').toString());
    if (claims && typeof claims === 'object') return { ...claims };
  } catch {
    // Refused below.
  }
  throw new SipSyntaxError('the claims of the JSON Web Token are not a JSON object');
}

/**
 * The WAFs and WWSFs that a REGISTER has come through; undefined if it names none. The eP-CSCF has checked the token.
 * Here it can only lead to a refusal, so its signature does not matter.
 */
export function webFunctionsOf({ webRtc }: Settings, request: SipRequest): WebFunctions | undefined {
  const tokens = webRtc.enabled ? tokensIn(request) : [];
  if (tokens.length === 0) return undefined;
  const named: WebFunctions = { wafs: [], wwsfs: [] };
  for (const claims of tokens.map(claimsOf)) {
    for (const { claim, list } of KINDS) {
      const value = claims[claim];
      if (typeof value === 'string' && value) named[list].push(value.toLowerCase());
      else if (value !== undefined) throw new SipSyntaxError(`the claim ${claim} of the JSON Web Token is not a name`);
    }
  }
  return named.wafs.length + named.wwsfs.length > 0 ? named : undefined;
}

const allows = (allowed: readonly string[], name: string): boolean =>
  allowed.length === 0 || allowed.some((one) => one.toLowerCase() === name);

/** By the operator's lists, which hold for all users. */
export function checkWebFunctions({ webRtc }: Settings, { webFunctions, planner }: Attempt): void {
  if (!webFunctions) return;
  for (const { name, list, allowed, barred } of KINDS) {
    if (webFunctions[list].some((one) => webRtc[barred].includes(one)))
      throw new Rejection(403, CLAUSE, `the ${name} is in webRtc.${barred}`);
    if (!webFunctions[list].every((one) => allows(webRtc[allowed], one)))
      throw new Rejection(403, CLAUSE, `the ${name} is not in webRtc.${allowed}`);
  }
  planner.note(CLAUSE, 'the settings bar no WAF or WWSF that the request names');
}

/** By the Allowed-WAF-WWSF-Identities of the user. */
export function webRejection({ webFunctions }: Attempt, allowed: WebFunctions | undefined): Rejection | undefined {
  if (!webFunctions || !allowed) return undefined;
  const kind = KINDS.find(({ list }) => !webFunctions[list].every((one) => allows(allowed[list], one)));
  return kind && new Rejection(403, CLAUSE, `the HSS does not allow the user this ${kind.name}`);
}
