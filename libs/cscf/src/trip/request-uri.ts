import { ifWellFormed, parseUri, telephoneNumber, type Uri } from '@cordboard/sip';
import type { Ports } from './ports';

/** Whether only our HSS can say where this leads. The host of a local number is never resolved: handsets put anything there. */
export function isHomeTarget({ settings, ownUris }: Ports, uri: Uri): boolean {
  if (uri.scheme === 'tel' || uri.host === settings.homeDomain || ownUris.roleOf(uri)) return true;
  const number = telephoneNumber(uri);
  return number !== undefined && (!number.startsWith('+') || !/[a-z:]|\d\./.test(uri.host));
}

/** The SIP URI with the user and domain of a pres or im URI. */
export const presenceAddress = ({ scheme, text }: Uri): Uri | undefined =>
  scheme === 'pres' || scheme === 'im' ? ifWellFormed(() => parseUri(`sip${text.slice(scheme.length)}`)) : undefined;

/** 5.3.2.1 step 1b, for a URI with a global number. */
export const asTelUri = ({ scheme, text, user }: Uri): string =>
  scheme === 'tel' ? text : `tel:${user.replace(/^%2b/i, '+')}`;
