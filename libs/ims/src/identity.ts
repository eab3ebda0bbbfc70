import type { PublicIdentity } from '@cordboard/contracts';
import { isSipUri, printHostPort, quote, toOctets, unescapeUri, type Uri } from '@cordboard/sip';

const NUMBER = /^\+?[\d*#]+$/;

const togglePlus = (number: string): string => (number.startsWith('+') ? number.slice(1) : `+${number}`);

function asNumber(text: string): string | undefined {
  // RFC 3966 5.1.1: separators are only for the eye.
  const number = unescapeUri(text.replace(/;.*/s, '')).replace(/[-.() ]/g, '');
  return NUMBER.test(number) ? number : undefined;
}

/** The number, if the URI says that it is one. Some HSSs hold `sip:0155501`, a number with no domain. */
export function telephoneNumber(uri: Uri): string | undefined {
  if (uri.scheme === 'tel' || uri.params.get('user')?.toLowerCase() === 'phone') return asNumber(uri.user);
  return isSipUri(uri) && uri.user === '' && /^\d+$/.test(uri.host) ? uri.host : undefined;
}

function sipKey(uri: Uri): string {
  const host = printHostPort({ host: uri.host });
  return uri.user ? `sip:${unescapeUri(uri.user)}@${host}` : `sip:${host}`;
}

/** The canonical form of a public user identity: no parameters, port, escapes or separators. */
export function identityKey(uri: Uri): string {
  const number = telephoneNumber(uri);
  if (number) return `tel:${number}`;
  return isSipUri(uri) ? sipKey(uri) : uri.text;
}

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
  if (!declared) return [sipKey(uri), ...numbers];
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
