import { SaxesParser } from 'saxes';

export class ProfileError extends Error {}

export interface Element {
  /** Without its namespace prefix. */
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly children: Element[];
  text: string;
}

const MAX_CHARACTERS = 512 * 1024;
const MAX_DEPTH = 32;

/** No DTD, and so no entity but the five that XML defines. */
export function parseXml(xml: string): Element {
  if (xml.length > MAX_CHARACTERS) throw new ProfileError(`it has more than ${MAX_CHARACTERS} characters`);
  const document: Element = { name: '', attributes: {}, children: [], text: '' };
  const open = [document];
  const addText = (text: string): void => void ((open.at(-1) ?? document).text += text);
  const parser = new SaxesParser();
  parser.on('doctype', () => parser.fail('a DTD is not allowed'));
  parser.on('opentag', ({ name, attributes }) => {
    const element: Element = { name: name.slice(name.indexOf(':') + 1), attributes, children: [], text: '' };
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

export const childrenOf = (parent: Element | undefined, name: string): Element[] =>
  parent?.children.filter((child) => child.name === name) ?? [];

/** Those that have elements of their own. */
export const filledChildrenOf = (parent: Element, name: string): Element[] =>
  childrenOf(parent, name).filter(({ children }) => children.length > 0);

export const childOf = (parent: Element | undefined, name: string): Element | undefined =>
  parent?.children.find((child) => child.name === name);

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
