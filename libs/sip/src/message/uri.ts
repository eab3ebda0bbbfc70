import { isIPv6 } from 'node:net';
import { digitsIn, NO_PARAMS, type Params, SipSyntaxError } from './syntax';

export interface HostPort {
  /** In lower case; an IPv6 address has no brackets. */
  readonly host: string;
  readonly port?: number | undefined;
}

/** A SIP, SIPS or tel URI. Of any other only `scheme` and `text` say anything. A tel URI's number is its `user`. */
export interface Uri extends HostPort {
  readonly text: string;
  readonly scheme: string;
  readonly user: string;
  readonly params: Params;
  readonly headers?: string | undefined;
}

const SCHEME = /^[a-z][a-z\d+.-]*$/;
// '#' is outside the grammar, but phones send it unescaped in service codes.
const URI_CHARACTERS = /^[!#-;=?-~]+$/;
// Wider than RFC 3261: phones dial hosts that are all digits, and container names have underscores.
const HOST = /^[\w.-]{1,255}$/;

export const isSipUri = (uri: Uri): boolean => uri.scheme === 'sip' || uri.scheme === 'sips';

export function printHostPort({ host, port }: HostPort): string {
  const name = host.includes(':') ? `[${host}]` : host;
  return port === undefined ? name : `${name}:${port}`;
}

export function parseHostPort(text: string): HostPort {
  const bracketed = text.startsWith('[');
  const colon = text.indexOf(':', bracketed ? text.indexOf(']') : 0);
  let host = (colon < 0 ? text : text.slice(0, colon)).toLowerCase();
  if (bracketed) {
    // RFC 5118 4.10: the grammar of RFC 3261 allows a third colon before an IPv4 tail.
    host = host.endsWith(']') ? host.slice(1, -1).replace(/:::(?=\d+\.)/, '::') : '';
    if (!isIPv6(host) || host.includes('%')) throw new SipSyntaxError('an IPv6 reference is malformed');
  } else if (!HOST.test(host)) throw new SipSyntaxError('a host is malformed');
  if (colon < 0) return { host, port: undefined };
  return { host, port: parsePort(text.slice(colon + 1)) };
}

function parsePort(text: string): number {
  const port = text.length <= 5 ? digitsIn(text) : 0;
  if (!(port >= 1) || port > 65_535) throw new SipSyntaxError('a port is not a number from 1 to 65535');
  return port;
}

export function unescapeUri(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

function uriParams(text: string, semicolon: number): Params {
  if (semicolon < 0) return NO_PARAMS;
  const params = new Map<string, string>();
  for (const part of text.slice(semicolon + 1).split(';')) {
    const equals = part.indexOf('=');
    const name = unescapeUri(equals < 0 ? part : part.slice(0, equals)).toLowerCase();
    if (name === '') throw new SipSyntaxError('a URI parameter has no name');
    params.set(name, equals < 0 ? '' : part.slice(equals + 1));
  }
  return params;
}

const before = (text: string, index: number): string => (index < 0 ? text : text.slice(0, index));

/** RFC 3261 19.1.1 and RFC 3966. */
export function parseUri(text: string): Uri {
  const colon = text.indexOf(':');
  const scheme = text.slice(0, Math.max(colon, 0)).toLowerCase();
  const rest = text.slice(colon + 1);
  if (!SCHEME.test(scheme) || !URI_CHARACTERS.test(rest)) throw new SipSyntaxError('a URI is malformed');
  if (scheme === 'tel') {
    const semicolon = rest.indexOf(';');
    if (semicolon === 0) throw new SipSyntaxError('a tel URI has no number');
    return { text, scheme, user: before(rest, semicolon), host: '', params: uriParams(rest, semicolon) };
  }
  if (scheme !== 'sip' && scheme !== 'sips') return { text, scheme, user: '', host: '', params: NO_PARAMS };

  const at = rest.indexOf('@');
  if (at === 0) throw new SipSyntaxError('a URI has an empty user part');
  const userinfo = rest.slice(0, Math.max(at, 0));
  const question = rest.indexOf('?', at + 1);
  const location = rest.slice(at + 1, question < 0 ? undefined : question);
  const semicolon = location.indexOf(';');
  const { host, port } = parseHostPort(before(location, semicolon));
  return {
    text,
    scheme,
    user: before(userinfo, userinfo.indexOf(':')),
    host,
    port,
    params: uriParams(location, semicolon),
    headers: question < 0 ? undefined : rest.slice(question + 1),
  };
}

/** What may stand in a request line: RFC 3261 19.1.1, table 1. */
export const withoutHeaders = (uri: Uri): string =>
  uri.headers === undefined ? uri.text : uri.text.slice(0, -uri.headers.length - 1);

const SIGNIFICANT_PARAMS = ['user', 'ttl', 'method', 'maddr', 'transport'];

/** RFC 3261 19.1.4. */
export function sameUri(a: Uri, b: Uri): boolean {
  if (!isSipUri(a) || !isSipUri(b)) return a.text.toLowerCase() === b.text.toLowerCase();
  if (a.scheme !== b.scheme || a.host !== b.host || a.port !== b.port || a.headers !== b.headers) return false;
  if (unescapeUri(a.user) !== unescapeUri(b.user)) return false;
  if (SIGNIFICANT_PARAMS.some((name) => a.params.has(name) !== b.params.has(name))) return false;
  return [...a.params].every(([name, value]) => {
    const other = b.params.get(name) ?? value;
    return unescapeUri(other).toLowerCase() === unescapeUri(value).toLowerCase();
  });
}
