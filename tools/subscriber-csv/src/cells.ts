import { ifWellFormed, isSipUri, parseUri } from '@cordboard/sip';
import type { Field } from './columns';

/** What is wrong with a cell, and the fix. It never quotes the cell, since any column may hold a key by mistake. */
export class CellError extends Error {
  constructor(
    readonly field: Field | undefined,
    message: string,
  ) {
    super(message);
  }
}

export const HOME = '${homeDomain}';
const AS_TEXT = 'format the column as text and take the values from the original again';
const SCIENTIFIC = /^[+-]?\d+([.,]\d+e[+-]?|e[+-])\d+$/i;
export const SHEET_ERROR = /^(#(NAME\?|VALUE!|REF!|NUM!|DIV\/0!|NULL!|ERROR!|N\/A)|#{4,}|Err:\d{3})$/;
export const NO_VALUE = /^(null|none|nan|n\/?a|\\N|[-–—])$/i;
/** How Excel is told that digits are text. */
const TEXT_FORMULA = /^="([^"]*)"$/;
/** What a spreadsheet would run, behind any apostrophes that already guard it. */
const FORMULA = /^'*[=+\-@]/;

export const guardFormula = (text: string): string => (FORMULA.test(text) ? `'${text}` : text);

/** Would an import take this text, in a cell, for something else? */
export const isMisleading = (text: string): boolean =>
  SCIENTIFIC.test(text) || SHEET_ERROR.test(text) || NO_VALUE.test(text) || text.startsWith('#');

/** The text of a cell, without what spreadsheets and databases put around it. */
export function plainCell(field: Field, cell: string): string {
  if (cell === '') return '';
  let text = cell.trim();
  if (field === 'json') return text;
  if (field !== 'password')
    text = text.replace(/[\u200b-\u200f\u202a-\u202e\u2060\ufeff]/g, '').replace(/^"(.*)"$/, '$1');
  text = TEXT_FORMULA.exec(text)?.[1] ?? text;
  if (SCIENTIFIC.test(text))
    throw new CellError(
      field,
      `a spreadsheet has rounded it to a number with an exponent, and digits are lost; ${AS_TEXT}`,
    );
  if (SHEET_ERROR.test(text))
    throw new CellError(field, `it holds a spreadsheet's error in place of a value; ${AS_TEXT}`);
  if (text.startsWith("'") && FORMULA.test(text)) return text.slice(1);
  return field !== 'password' && NO_VALUE.test(text) ? '' : text;
}

/** Number formats that lose nothing: an apostrophe before, groups of thousands, or a fraction of zero. */
function withoutFormat(text: string): string {
  const bare = text.normalize('NFKC').replace(/^'/, '');
  return /^\d{1,3}([,.'’]\d{3})+$/.test(bare) ? bare.replace(/\D/g, '') : bare.replace(/^(\d+)[.,]0{1,2}$/, '$1');
}

/** TS 23.003 2.2: at most 15 digits. Fewer are so rare that they need a sign of not having been a number. */
export function imsiOf(text: string): string {
  const digits = withoutFormat(text).replace(/^imsi-|[\s-]/gi, '');
  if (!/^\d{6,15}$/.test(digits)) throw new CellError('imsi', 'an IMSI must be 15 digits');
  if (digits.length < 15 && !/^['0]/.test(text))
    throw new CellError(
      'imsi',
      `it has ${digits.length} digits, not 15, so a spreadsheet may have dropped its leading zeros; ${AS_TEXT}, or write ' before an IMSI that is really this short`,
    );
  return digits;
}

/** E.164 numbers, with their plus. One that starts with 0 cannot be international, and stays as it is. */
export function numbersOf(text: string): string[] {
  return withoutFormat(text)
    .split(/[,;|\n]/)
    .filter((part) => part.trim() !== '')
    .map((part) => {
      const written = part.trim().replace(/^tel:/i, '');
      const number = written.replace(/[\s().\u2010-\u2015-]/g, '');
      if (written.includes('(0)')) throw new CellError('msisdn', 'write the number without "(0)"');
      if (/^[-\u2212]/.test(written))
        throw new CellError('msisdn', `it is negative, so a spreadsheet may have calculated with it; ${AS_TEXT}`);
      if (!/^(\+[1-9]|\d)\d{2,14}$/.test(number))
        throw new CellError('msisdn', 'a number must be 3 to 15 digits, with or without a plus');
      return /^[1-9]/.test(number) ? `+${number}` : number;
    });
}

export function hexOf(field: Field, text: string, digits: number): string {
  const hex = withoutFormat(text)
    .replace(/^0x|[\s:-]/gi, '')
    .toLowerCase();
  if (!/^[\da-f]*$/.test(hex)) throw new CellError(field, `it must be ${digits} hex digits, and has other characters`);
  if (hex.length !== digits) {
    const fix =
      hex.length < digits && /^\d+$/.test(hex) ? `; if a spreadsheet has dropped leading zeros, ${AS_TEXT}` : '';
    throw new CellError(field, `it must be ${digits} hex digits, and has ${hex.length}${fix}`);
  }
  // A spreadsheet keeps 15 digits of a number.
  if (/^[1-9]\d{14}0{17}$/.test(hex) && !/^\d0+$/.test(hex))
    throw new CellError(field, `a spreadsheet has rounded it to 15 digits; ${AS_TEXT}`);
  return hex;
}

/** srsRAN writes twelve hex digits; PyHSS and Open5GS write decimal. */
export function sqnOf(text: string, radix: 10 | 16 | undefined): number {
  const written = withoutFormat(text).replace(/\s/g, '');
  const isHex = /^0x/i.test(written) || radix === 16 || (!radix && /[a-f]|^0\d{11}$/i.test(written));
  if (!(isHex ? /^(0x)?[\da-f]+$/i : /^\d+$/).test(written))
    throw new CellError('sqn', 'it must be a whole number, in decimal or after 0x');
  if (!isHex && !radix && written.length === 12)
    throw new CellError('sqn', 'twelve digits may be hex or decimal; head the column "SQN (hex)" or "SQN (dec)"');
  const sqn = parseInt(written, isHex ? 16 : 10);
  if (sqn > 2 ** 47) throw new CellError('sqn', 'it must not be above 0x800000000000');
  return sqn;
}

export function privateIdentityOf(text: string): string {
  const name = text.replace(/^'(?=\d)|^sip:/i, '');
  if (/[\s\p{Cc}]/u.test(name) || !/^[^@]+(@[^@]+)?$/.test(name))
    throw new CellError('impi', 'a private identity must be a name, or name@domain, without spaces');
  return name.includes('@') ? name : `${name}@${HOME}`;
}

function uriOf(field: Field, text: string): string {
  const bare = text.replace(/^<(.*)>$/, '$1').replace(/^(sips?|tel):/i, (scheme) => scheme.toLowerCase());
  const uri = /^(sips?|tel):/.test(bare)
    ? bare
    : /^\+\d+$/.test(bare)
      ? `tel:${bare}`
      : bare.includes('@')
        ? `sip:${bare}`
        : '';
  const parsed = ifWellFormed(() => parseUri(uri.replaceAll(HOME, 'home.invalid')));
  if (!parsed || !(parsed.scheme === 'tel' || isSipUri(parsed)))
    throw new CellError(
      field,
      'it must hold SIP or tel URIs with spaces between them, such as sip:name@domain tel:+15550100',
    );
  return uri;
}

/** A comma or semicolon parts two URIs only before a scheme, since a URI may have both inside. */
export const urisOf = (field: Field, text: string): string[] =>
  text
    .split(/[,;|]?\s+|[,;|](?=<?(?:sips?|tel):|[^;,=@]+@)|[,;|]$/i)
    .filter(Boolean)
    .map((one) => uriOf(field, one));
