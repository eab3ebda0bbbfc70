import { NO_PARAMS, type Params, parseParams, printParams, SipSyntaxError, trim } from './syntax';
import { type HostPort, parseHostPort, printHostPort } from './uri';

export const MAGIC_COOKIE = 'z9hG4bK';

export interface Via extends HostPort {
  readonly version: string;
  /** In upper case. */
  readonly transport: string;
  readonly params: Params;
}

const SENT_PROTOCOL = /^SIP[ \t]*\/[ \t]*([\w.]+)[ \t]*\/[ \t]*([\w.!%*+`'~-]+)[ \t]+/i;

export function parseVia(text: string): Via {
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
