import { deriveOpc, type Subscriber } from '@cordboard/lab';
import {
  CellError,
  hexOf,
  HOME,
  imsiOf,
  NO_VALUE,
  numbersOf,
  plainCell,
  privateIdentityOf,
  sqnOf,
  urisOf,
} from './cells';
import type { Field } from './columns';

export type Fields = Record<string, unknown>;
type Identities = Pick<Subscriber, 'publicIdentities' | 'barred'>;

/** What one row says. It may be less than a whole subscriber, if it is for one that exists. */
export interface Change {
  readonly privateIdentity: string;
  readonly fields: Fields;
  readonly imsi: string | undefined;
  readonly numbers: readonly string[];
}

const MAX_JSON_DEPTH = 16;
const SCHEMES = ['password', 'aka', 'lines', 'bearer'];

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** TS 23.003 13.4B: the identity made from the IMSI is for registering, and is barred if the set has another. */
export function identitiesOf(
  imsi: string | undefined,
  numbers: readonly string[],
  uris: readonly string[],
): Identities {
  const others = [...uris, ...numbers.flatMap((number) => [`sip:${number}@${HOME}`, `tel:${number}`])];
  if (!imsi) return { publicIdentities: [...new Set(others)] };
  const temporary = uris.find((uri) => uri.startsWith(`sip:${imsi}@`)) ?? `sip:${imsi}@${HOME}`;
  const usable = [...new Set(others)].filter((uri) => uri !== temporary);
  return { publicIdentities: [temporary, ...usable], ...(usable.length > 0 && { barred: [temporary] }) };
}

type Cell = (field: Field) => string;

function operatorKeyOf(cell: Cell, k: string): Fields {
  const hex = (field: Field): string => cell(field) && hexOf(field, cell(field), 32);
  const [op, opc, either] = [hex('op'), hex('opc'), hex('opOrOpc')];
  const type = cell('opType').toLowerCase();
  if (either || (type && op && !opc)) {
    if (type !== 'op' && type !== 'opc')
      throw new CellError(
        either ? 'opOrOpc' : 'opType',
        'the key may be OP or OPc; head its column with one of them, or say which in a column OP_Type',
      );
    return { [type]: either || op };
  }
  if (type === 'op' && opc && !op) throw new CellError('opType', 'it says OP, but the key stands under OPc');
  if (op && opc && deriveOpc(Buffer.from(k, 'hex'), Buffer.from(op, 'hex')).toString('hex') !== opc)
    throw new CellError('opc', 'it does not follow from the K and OP of this row; keep only the one that is right');
  if (!op && !opc) throw new CellError('k', 'K needs OP or OPc in the same row');
  return opc ? { opc } : { op };
}

function credentialsOf(cell: Cell, sqnRadix: 10 | 16 | undefined): Fields {
  const k = cell('k') && hexOf('k', cell('k'), 32);
  const password = cell('password');
  if (password && !(k && NO_VALUE.test(password))) {
    if (k) throw new CellError('password', 'a subscriber has a password or K, not both; empty one of them');
    if (NO_VALUE.test(password))
      throw new CellError('password', 'it reads as "no value"; empty it, or choose a password');
    if (/\p{Cc}/u.test(password))
      throw new CellError('password', 'it holds a line break, tab or other control character');
    return { password };
  }
  const stray = k ? undefined : (['op', 'opc', 'opOrOpc'] as const).find(cell);
  if (stray) throw new CellError(stray, 'it needs K in the same row');
  if (k && /xor|tuak|comp/i.test(cell('algorithm')))
    throw new CellError('algorithm', 'the lab HSS computes only Milenage; remove the row, or start it with #');
  const aka: Fields = k ? { k, ...operatorKeyOf(cell, k) } : {};
  if (cell('amf')) aka.amf = hexOf('amf', cell('amf'), 4);
  if (cell('sqn')) aka.sqn = sqnOf(cell('sqn'), sqnRadix);
  return Object.keys(aka).length > 0 ? { aka } : {};
}

const nestsWithin = (value: unknown, levels: number): boolean =>
  typeof value !== 'object' ||
  value === null ||
  (levels > 0 && Object.values(value).every((child) => nestsWithin(child, levels - 1)));

function jsonOf(text: string): Fields {
  let json: unknown;
  try {
    json = JSON.parse(text || '{}');
  } catch {
    // The parser's message quotes the cell.
  }
  if (!isFields(json)) throw new CellError('json', 'it must be a JSON object of subscriber fields');
  if (!nestsWithin(json, MAX_JSON_DEPTH))
    throw new CellError('json', `it nests deeper than ${MAX_JSON_DEPTH} levels, which no subscriber does`);
  return json;
}

/** Throws CellError. */
export function changeOf(written: Partial<Record<Field, string>>, sqnRadix?: 10 | 16): Change {
  const cells = new Map<string, string>();
  for (const [field, text] of Object.entries(written)) cells.set(field, plainCell(field as Field, text));
  const cell: Cell = (field) => cells.get(field) ?? '';
  const { privateIdentity: exact, ...more } = jsonOf(cell('json'));
  const imsi = cell('imsi') ? imsiOf(cell('imsi')) : undefined;
  const numbers = cell('msisdn') ? numbersOf(cell('msisdn')) : [];
  const uris = cell('impu') ? urisOf('impu', cell('impu')) : [];
  // TS 23.003 13.3
  const named = cell('impi') ? privateIdentityOf(cell('impi')) : imsi && `${imsi}@${HOME}`;
  const privateIdentity = typeof exact === 'string' ? exact : named;
  if (!privateIdentity) throw new CellError(undefined, 'it has neither IMSI nor IMPI; fill one in, or remove the row');

  const fields: Fields = {};
  if (numbers.length + uris.length > 0) {
    const { publicIdentities, barred = [] } = identitiesOf(imsi, numbers, uris);
    const all = [...new Set([...barred, ...(cell('barred') ? urisOf('barred', cell('barred')) : [])])];
    Object.assign(fields, { publicIdentities, barred: all.length > 0 ? all : null });
  } else if (cell('barred')) fields.barred = urisOf('barred', cell('barred'));
  return { privateIdentity, fields: { ...fields, ...credentialsOf(cell, sqnRadix), ...more }, imsi, numbers };
}

/** The subscriber after the change, not yet checked. What the row leaves out stays, and null removes a field. */
export function applyChange({ privateIdentity, fields, imsi }: Change, old: Fields | undefined): Fields {
  const onlyIdentity = imsi ? `${imsi}@${HOME}` : privateIdentity;
  const base: Fields = old ? { ...old } : { privateIdentity, publicIdentities: [`sip:${onlyIdentity}`] };
  const next = { ...base, ...fields };
  if (isFields(fields.aka) && isFields(base.aka)) {
    // A new K comes with its own OP or OPc. The order stays, so that a line that says the same is the same.
    const stale = 'k' in fields.aka ? { op: undefined, opc: undefined } : {};
    next.aka = { ...base.aka, ...stale, ...fields.aka };
  }
  // AMF and SQN, filled down a sheet, do not make AKA a subscriber's scheme.
  if (isFields(next.aka) && !('k' in next.aka)) next.aka = null;
  const scheme = SCHEMES.find((one) => fields[one] && next[one]);
  if (scheme) for (const other of SCHEMES) if (!fields[other]) next[other] = null;
  return Object.fromEntries(Object.entries(next).filter(([, value]) => value !== null));
}

export const hasCredentials = (subscriber: Fields): boolean => SCHEMES.some((scheme) => scheme in subscriber);
