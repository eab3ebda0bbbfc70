import { decodeText, EncodingError } from '@cordboard/files';
import { SaxesParser } from 'saxes';

export class ProfileError extends Error {}

/** Another S-CSCF may have room for it: TS 29.228 6.1.2.1. */
export class ProfileTooLarge extends ProfileError {}

export interface Element {
  /** Without its namespace prefix. */
  readonly name: string;
  /** The name in lower case. */
  readonly key: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly children: Element[];
  text: string;
}

const MAX_CHARACTERS = 512 * 1024;
const MAX_DEPTH = 32;

const BYTE_ORDER_MARKS: Record<string, string> = {
  '\xef\xbb\xbf': 'UTF-8',
  '\xff\xfe': 'UTF-16LE',
  '\xfe\xff': 'UTF-16BE',
};
const DECLARATION = /^\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)["']/;

/** XML 1.0 4.3.3: a document states its encoding by a byte order mark or in its declaration, or else is UTF-8. */
function encodingOf(bytes: Uint8Array): string {
  const start = String.fromCharCode(...bytes.subarray(0, 256));
  const marked = BYTE_ORDER_MARKS[start.slice(0, 3)] ?? BYTE_ORDER_MARKS[start.slice(0, 2)];
  const declared = DECLARATION.exec(start)?.[1] ?? 'UTF-8';
  if (/^utf-?16/i.test(declared)) throw new ProfileError(`it declares ${declared}, but is not written in it`);
  return marked ?? declared;
}

/** Throws ProfileError. */
export function decodeXml(bytes: Uint8Array): string {
  try {
    return decodeText(bytes, encodingOf(bytes));
  } catch (error) {
    throw error instanceof EncodingError ? new ProfileError(error.message) : error;
  }
}

/** An HSS written in C may send the NUL that ends its string. */
function withoutFinalNuls(xml: string): string {
  let end = xml.length;
  while (xml[end - 1] === '\0') end--;
  return xml.slice(0, end);
}

/** No DTD, and so no entity but the five that XML defines. */
export function parseXml(source: string | Uint8Array): Element {
  const xml = withoutFinalNuls(typeof source === 'string' ? source : decodeXml(source));
  if (xml.length > MAX_CHARACTERS) throw new ProfileTooLarge(`it has more than ${MAX_CHARACTERS} characters`);
  const document: Element = { name: '', key: '', attributes: {}, children: [], text: '' };
  const open = [document];
  const addText = (text: string): void => void ((open.at(-1) ?? document).text += text);
  const parser = new SaxesParser();
  parser.on('doctype', () => parser.fail('a DTD is not allowed'));
  parser.on('opentag', ({ name, attributes }) => {
    const local = name.slice(name.indexOf(':') + 1);
    const element: Element = { name: local, key: local.toLowerCase(), attributes, children: [], text: '' };
    open.at(-1)?.children.push(element);
    if (open.push(element) > MAX_DEPTH) parser.fail(`elements nest deeper than ${MAX_DEPTH}`);
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('error', (error) => {
    throw new ProfileError(`it is not well-formed XML: ${error.message}`);
  });
  parser.write(xml.trim()).close();
  return document;
}

/** In any case, because Kamailio reads profiles so. */
export const isNamed = ({ key }: Element, name: string): boolean =>
  key.length === name.length && key === name.toLowerCase();

export const childrenOf = (parent: Element | undefined, name: string): Element[] =>
  parent?.children.filter((child) => isNamed(child, name)) ?? [];

/** Those that have elements of their own. */
export const filledChildrenOf = (parent: Element, name: string): Element[] =>
  childrenOf(parent, name).filter(({ children }) => children.length > 0);

export const childOf = (parent: Element | undefined, name: string): Element | undefined =>
  parent?.children.find((child) => isNamed(child, name));

/** An empty element counts as absent. */
export const textOf = (parent: Element | undefined, name: string): string | undefined =>
  childOf(parent, name)?.text.trim() || undefined;

export function flagOf(parent: Element | undefined, name: string): boolean {
  const text = textOf(parent, name)?.toLowerCase() ?? '0';
  if (!['0', '1', 'true', 'false'].includes(text)) throw new ProfileError(`${name} must be 0, 1, true or false`);
  return text === '1' || text === 'true';
}

export function integersOf(parent: Element | undefined, name: string): number[] {
  return childrenOf(parent, name).flatMap((element) => {
    const text = element.text.trim();
    if (text !== '' && !/^\+?\d{1,9}$/.test(text)) throw new ProfileError(`${name} must be a whole number`);
    return text === '' ? [] : Number(text);
  });
}

const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/** An xs:dateTime, in milliseconds. Without a zone it would depend on the machine. */
export function timeIn({ name, text }: Element): number {
  const time = DATE_TIME.test(text.trim()) && Date.parse(text.trim());
  if (!time) throw new ProfileError(`${name} must be a date and time with its zone`);
  return time;
}
