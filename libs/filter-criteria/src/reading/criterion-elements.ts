import { childrenOf, type Element, isNamed } from '@cordboard/xml';
import { distance } from 'fastest-levenshtein';

export const CONDITIONS = ['RequestURI', 'Method', 'SIPHeader', 'SessionCase', 'SessionDescription'];

/** TS 29.228 annex E: the elements that decide where a request goes, by their parent. */
const CHILDREN = {
  InitialFilterCriteria: ['Priority', 'TriggerPoint', 'ApplicationServer', 'ProfilePartIndicator'],
  ApplicationServer: ['ServerName', 'DefaultHandling'],
  TriggerPoint: ['ConditionTypeCNF', 'SPT'],
  SPT: ['ConditionNegated', 'Group', ...CONDITIONS, 'Extension'],
  SIPHeader: ['Header', 'Content'],
  SessionDescription: ['Line', 'Content'],
  Extension: ['RegistrationType'],
};
type Parent = keyof typeof CHILDREN;

const REPEATABLE = ['SPT', 'Group', 'RegistrationType'];
const DECISIVE = new Set(Object.values(CHILDREN).flatMap((names) => names.map((name) => name.toLowerCase())));
DECISIVE.delete('extension');

export const isFilled = ({ children, text }: Element): boolean => children.length > 0 || text.trim() !== '';

/** Those that are not empty. */
export const givenIn = (parent: Element | undefined, name: string): Element[] =>
  childrenOf(parent, name).filter(isFilled);

export const descendantsOf = ({ children }: Element): Element[] =>
  children.flatMap((child) => [child, ...descendantsOf(child)]);

/** Spelt like it, give or take two letters. */
export const resembles = ({ key }: Element, name: string): boolean =>
  Math.abs(key.length - name.length) <= 2 && distance(key, name.toLowerCase()) <= 2;

/** Such as Negated for ConditionNegated. */
export const abridges = ({ key }: Element, name: string): boolean => key.length > 2 && name.toLowerCase().includes(key);

/** Text from a profile, short enough for a message. */
export const excerpt = (text: string): string => text.trim().replace(/\s+/g, ' ').slice(0, 60);

/**
 * The children that may have been meant to decide something, and cannot be read: misspelt, out of place, or one too many.
 * Any other unknown element is an extension, and is passed over.
 */
export function straysIn(parent: Element, type: Parent): Element[] {
  const expected = CHILDREN[type];
  const filled = parent.children.filter(isFilled);
  const absent = expected.filter((name) => !filled.some((child) => isNamed(child, name)));
  const seen = new Set<string>();
  return filled.filter((child) => {
    const name = expected.find((one) => isNamed(child, one));
    if (name) {
      const isSecond = seen.has(name) && !REPEATABLE.includes(name);
      seen.add(name);
      return isSecond || (!(name in CHILDREN) && child.children.length > 0);
    }
    if ([child, ...descendantsOf(child)].some(({ key }) => DECISIVE.has(key))) return true;
    // Whatever else stands beside a header's name is taken for its pattern.
    if (absent.includes('Content')) return !isNamed(child, 'Extension');
    return (
      expected.some((one) => one !== 'Content' && resembles(child, one)) ||
      absent.some((one) => !CONDITIONS.includes(one) && abridges(child, one))
    );
  });
}

export const strayFault = (parent: Element, stray: Element | undefined): string | undefined =>
  stray && `<${excerpt(stray.name)}> is misspelt, repeated or out of place in <${excerpt(parent.name)}>`;

export const BOOLEAN = { false: 0, true: 1 };

export interface Value {
  /** Unset if it is absent or cannot be read. */
  readonly value?: number;
  readonly fault?: string;
}

/** An xs:int. With `words`, one of their values, as a number or by the name that TS 29.228 annex E gives it. */
export function valueOf(element: Element | undefined, words?: Readonly<Record<string, number>>): Value {
  if (!element) return {};
  const text = element.text.trim().toLowerCase();
  const number = /^[+-]?\d{1,10}$/.test(text) && Math.abs(Number(text)) < 2 ** 31 ? Number(text) : undefined;
  const value = words ? Object.entries(words).find(([word, one]) => word === text || one === number)?.[1] : number;
  if (value !== undefined) return { value };
  const allowed = words ? `one of ${Object.values(words).join(', ')}` : 'a whole number';
  return { fault: `${element.name} is "${excerpt(element.text)}", and must be ${allowed}` };
}
