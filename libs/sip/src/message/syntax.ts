/** A message that breaks the grammar or a limit. The text never quotes the message, so it is safe to log and send. */
export class SipSyntaxError extends Error {
  constructor(
    message: string,
    readonly status = 400,
    /** The limit that was passed, if that is the cause. */
    readonly limit?: string,
  ) {
    super(message);
  }
}

/** Parameters by lower-case name. Values are as written, quotes included; a flag has the value ''. */
export type Params = ReadonlyMap<string, string>;

export const NO_PARAMS: Params = new Map();
export const TOKEN = /^[\w.!%*+`'~-]+$/;

const TAB = 9;
const SPACE = 32;
const QUOTE = 34;
const LESS = 60;
const GREATER = 62;
const BACKSLASH = 92;

export const isBlank = (code: number): boolean => code === SPACE || code === TAB;

/** String.trim would also take 0xa0, which here is a byte of a UTF-8 sequence. */
export function trim(text: string, from = 0, to = text.length): string {
  while (from < to && isBlank(text.charCodeAt(from))) from++;
  while (to > from && isBlank(text.charCodeAt(to - 1))) to--;
  return text.slice(from, to);
}

/** The number that a text of digits stands for, or else NaN. `Number` alone takes other forms too. */
export const digitsIn = (text: string): number => (/^\d+$/.test(text) ? Number(text) : NaN);

/** The index of the quote that closes the string opened at `start`, or -1. */
export function closingQuote(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at;
    if (code === BACKSLASH) at++;
  }
  return -1;
}

/** Splits at each separator that is outside quotes and angle brackets. */
export function split(text: string, separator: ',' | ';'): string[] {
  if (!text.includes(separator)) return [trim(text)];
  const wanted = separator.charCodeAt(0);
  const parts: string[] = [];
  let start = 0;
  let bracketed = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (bracketed) bracketed = code !== GREATER;
    else if (code === LESS) bracketed = true;
    else if (code === QUOTE) {
      at = closingQuote(text, at);
      if (at < 0) break;
    } else if (code === wanted) {
      parts.push(trim(text, start, at));
      start = at + 1;
    }
  }
  parts.push(trim(text, start));
  return parts;
}

/** Reads `a=1;b`, without a leading separator. The first of two parameters with one name counts. */
export function parseParams(text: string, separator: ',' | ';' = ';'): Map<string, string> {
  const params = new Map<string, string>();
  for (const part of split(text, separator)) {
    const equals = part.indexOf('=');
    const name = (equals < 0 ? part : trim(part, 0, equals)).toLowerCase();
    if (!TOKEN.test(name)) throw new SipSyntaxError('a parameter has no valid name');
    const value = equals < 0 ? '' : trim(part, equals + 1);
    if (value.charCodeAt(0) === QUOTE && closingQuote(value, 0) !== value.length - 1) {
      throw new SipSyntaxError('a parameter has unbalanced quotes');
    }
    if (!params.has(name)) params.set(name, value);
  }
  return params;
}

/** Each parameter with its leading semicolon. */
export function printParams(params: Params): string {
  let text = '';
  params.forEach((value, name) => (text += value === '' ? `;${name}` : `;${name}=${value}`));
  return text;
}

export const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

export function unquote(text: string): string {
  if (text.charCodeAt(0) !== QUOTE) return text;
  return text.includes('\\') ? text.slice(1, -1).replace(/\\(.)/gs, '$1') : text.slice(1, -1);
}

const NOT_ASCII = /[^\0-\x7f]/;

/** Messages are held one character per byte. These two convert real text to and from that form. */
export const toOctets = (text: string): string =>
  NOT_ASCII.test(text) ? Buffer.from(text, 'utf8').toString('latin1') : text;
export const fromOctets = (octets: string): string =>
  NOT_ASCII.test(octets) ? Buffer.from(octets, 'latin1').toString('utf8') : octets;

/** The result of a parser, or undefined where the input breaks the grammar. */
export function ifWellFormed<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof SipSyntaxError) return undefined;
    throw error;
  }
}
