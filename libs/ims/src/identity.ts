import type { PublicIdentity } from '@cordboard/contracts';
import { asNumber, telephoneNumber, canonicalUri, isSipUri, quote, toOctets, type Uri } from '@cordboard/sip';

const togglePlus = (number: string): string => (number.startsWith('+') ? number.slice(1) : `+${number}`);

/** What a public user identity is stored and compared as. */
export const identityKey = (uri: Uri): string => canonicalUri(uri);

/**
 * The identities that a URI may mean, the likeliest first. Phones and HSSs disagree about the plus,
 * and a softphone dials a number as the user part of a plain SIP URI.
 */
export function candidateKeys(uri: Uri, homeDomain: string): string[] {
  const atHome = isSipUri(uri) && uri.host === homeDomain;
  const declared = telephoneNumber(uri);
  const number = declared ?? (atHome ? asNumber(uri.user) : undefined);
  if (!number) return [identityKey(uri)];
  const numbers = [`tel:${number}`, `tel:${togglePlus(number)}`];
  if (!declared) return [identityKey(uri), ...numbers];
  return atHome ? [...numbers, `sip:${number}@${homeDomain}`] : numbers;
}

/** A key, and the others under which a profile may list its number. PyHSS reads only the digits of what it is asked for. */
export function formsOf(key: string, homeDomain: string): string[] {
  const number = asNumber(/^(?:sip|tel):([^@]*)/.exec(key)?.[1] ?? '');
  const numbers = number ? [number, togglePlus(number)] : [];
  return [...new Set([key, ...numbers.flatMap((one) => [`tel:${one}`, `sip:${one}@${homeDomain}`])])];
}

/** As a header field value. */
export const printIdentity = ({ displayName, uri }: PublicIdentity): string =>
  displayName ? `${quote(toOctets(displayName))} <${uri}>` : `<${uri}>`;
