import { NO_PARAMS, type Params, parseParams, printParams, SipSyntaxError, trim } from './syntax';
import { type HostPort, parseHostPort, parsePort, printHostPort } from './uri';

export const MAGIC_COOKIE = 'z9hG4bK';

export interface Via extends HostPort {
  readonly version: string;
  /** In upper case. */
  readonly transport: string;
  readonly params: Params;
}

const SENT_PROTOCOL = /^SIP[ \t]*\/[ \t]*([\w.]+)[ \t]*\/[ \t]*([\w.!%*+`'~-]+)[ \t]+/i;
/** The form that nearly every Via has, which one pass can read. */
const PLAIN_VIA = /^SIP\/2\.0\/([A-Z]+) ([a-z\d_.-]{1,255})(?::(\d+))?;/;

export function parseVia(text: string): Via {
  const match = PLAIN_VIA.exec(text);
  if (!match?.[1] || !match[2]) return anyVia(text);
  const port = match[3] === undefined ? undefined : parsePort(match[3]);
  return {
    version: '2.0',
    transport: match[1],
    host: match[2],
    port,
    params: parseParams(text.slice(match[0].length)),
  };
}

export function anyVia(text: string): Via {
  const [prefix, version, transport] = SENT_PROTOCOL.exec(text) ?? [];
  if (!prefix || !version || !transport) throw new SipSyntaxError('a Via has no valid protocol');
  const semicolon = text.indexOf(';');
  let sentBy = trim(text, prefix.length, semicolon < 0 ? text.length : semicolon);
  const colon = sentBy.lastIndexOf(':');
  if (colon > 0) sentBy = `${trim(sentBy, 0, colon)}:${trim(sentBy, colon + 1)}`;
  const { host, port } = parseHostPort(sentBy);
  const params = semicolon < 0 ? NO_PARAMS : parseParams(text.slice(semicolon + 1));
  return { version, transport: transport.toUpperCase(), host, port, params };
}

export const printVia = (via: Via): string =>
  `SIP/${via.version}/${via.transport} ${printHostPort(via)}${printParams(via.params)}`;
