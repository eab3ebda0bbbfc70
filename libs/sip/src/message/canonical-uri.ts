import { telephoneNumber } from './telephone-number';
import { isSipUri, printHostPort, unescapeUri, type Uri } from './uri';

/** The user or the number that a URI names, without parameters, port, escapes or separators. */
export function canonicalUri(uri: Uri): string {
  const number = telephoneNumber(uri);
  if (number) return `tel:${number}`;
  if (!isSipUri(uri)) return uri.text;
  const host = printHostPort({ host: uri.host });
  return uri.user ? `sip:${unescapeUri(uri.user)}@${host}` : `sip:${host}`;
}
