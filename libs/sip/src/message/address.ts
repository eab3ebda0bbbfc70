import { closingQuote, NO_PARAMS, type Params, parseParams, printParams, SipSyntaxError, trim } from './syntax';
import { parseUri, type Uri } from './uri';

/** One value of From, To, Contact, Route and their kin. */
export interface Address {
  /** As written, quotes included; '' if there is none. */
  readonly displayName: string;
  readonly uri: Uri;
  readonly params: Params;
}

// Bytes above 0x7f are outside the grammar, but phones send UTF-8 names unquoted.
const UNQUOTED_NAME = /^[\w.!%*+`'~ \t\x80-\xff-]*$/;

function trailingParams(text: string): Params {
  if (text === '') return NO_PARAMS;
  if (!text.startsWith(';')) throw new SipSyntaxError('text follows an address');
  return parseParams(text.slice(1));
}

/** RFC 3261 20.10: without angle brackets, every parameter belongs to the header field. */
function parseAddrSpec(text: string, semicolon: number): Address {
  const uri = trim(text, 0, semicolon < 0 ? text.length : semicolon);
  if (/[?,]/.test(uri)) throw new SipSyntaxError('a URI with a comma or question mark needs angle brackets');
  return { displayName: '', uri: parseUri(uri), params: trailingParams(semicolon < 0 ? '' : text.slice(semicolon)) };
}

export function parseAddress(text: string): Address {
  const quoted = text.startsWith('"');
  const nameEnd = quoted ? closingQuote(text, 0) + 1 : 0;
  if (quoted && nameEnd === 0) throw new SipSyntaxError('a display name has unbalanced quotes');
  const open = text.indexOf('<', nameEnd);
  if (!quoted) {
    const semicolon = text.indexOf(';');
    if (open < 0 || (semicolon >= 0 && semicolon < open)) return parseAddrSpec(text, semicolon);
  }
  const close = text.indexOf('>', open);
  if (open < 0 || close < 0) throw new SipSyntaxError('an address lacks an angle bracket');
  const displayName = trim(text, 0, open);
  if (quoted ? displayName.length !== nameEnd : open > 0 && !UNQUOTED_NAME.test(displayName)) {
    throw new SipSyntaxError('a display name needs quotes');
  }
  return { displayName, uri: parseUri(text.slice(open + 1, close)), params: trailingParams(trim(text, close + 1)) };
}

export function printAddress({ displayName, uri, params }: Address): string {
  return `${displayName && `${displayName} `}<${uri.text}>${printParams(params)}`;
}

/** RFC 3261 20.10. A Contact without one is preferred as much as any. */
export const qValue = (contact: Address): number => Number(contact.params.get('q') || 1) || 0;
