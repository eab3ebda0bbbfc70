import { type Column, getTableColumns, type SQL, sql, type Table } from 'drizzle-orm';

/** How the values of a column travel: as an array of this type, in PostgreSQL's binary form (array_send). */
interface Carrier {
  readonly type: 'text' | 'bytea' | 'int8' | 'bool' | 'timestamptz';
  readonly oid: number;
  /** What `write` takes, for a value that is not null. */
  convert(value: unknown): string | Uint8Array | number | boolean;
}

/** A timestamptz counts microseconds from here. */
const EPOCH_MS = Date.UTC(2000, 0);
const TWO_32 = 2 ** 32;
const ARRAY_HEADER_BYTES = 20;
/** Postgres has no place for NUL, which a SIP message may hold, nor for half of a character that was cut in two. */
const UNSTORABLE_IN_JSON = /\\(?:\\|u0000|ud[89a-f]..)/g;

const storable = (text: string): string => (text.includes('\0') ? text.replaceAll('\0', '\ufffd') : text);
const asText = (print: (value: never) => string): Carrier => ({
  type: 'text',
  oid: 25,
  convert: (value) => storable(print(value as never)),
});

const CARRIERS: Record<string, Carrier> = {
  text: asText((text: string) => text),
  'text[]': asText((texts: string[]) => `{${texts.map((text) => `"${text.replace(/["\\]/g, '\\$&')}"`).join()}}`),
  jsonb: asText((value: object) =>
    JSON.stringify(value).replace(UNSTORABLE_IN_JSON, (escape) => (escape.length > 2 ? '\ufffd' : escape)),
  ),
  bytea: { type: 'bytea', oid: 17, convert: (value) => value as Uint8Array },
  bigint: { type: 'int8', oid: 20, convert: Number },
  boolean: { type: 'bool', oid: 16, convert: Boolean },
  'timestamp with time zone': { type: 'timestamptz', oid: 1184, convert: (date) => 1000 * (Number(date) - EPOCH_MS) },
};

type Value = ReturnType<Carrier['convert']> | undefined;

const roomFor = (value: Value): number =>
  typeof value === 'string' ? 3 * value.length : value instanceof Uint8Array ? value.length : 8;

/** Returns its length, or -1 for null. */
function write(bytes: Buffer, at: number, value: Value): number {
  if (value === undefined) return -1;
  if (typeof value === 'string') return bytes.write(value, at);
  if (typeof value === 'boolean') return bytes.writeUInt8(Number(value), at) - at;
  if (typeof value === 'number')
    return bytes.writeUInt32BE(value >>> 0, bytes.writeInt32BE(Math.floor(value / TWO_32), at)) - at;
  bytes.set(value, at);
  return value.length;
}

function arrayOf({ oid, convert }: Carrier, given: readonly unknown[]): Buffer {
  const values = given.map((value) => (value === null || value === undefined ? undefined : convert(value)));
  const bytes = Buffer.allocUnsafe(values.reduce<number>((sum, value) => sum + 4 + roomFor(value), ARRAY_HEADER_BYTES));
  let at = 0;
  // One dimension, with nulls, that starts at 1.
  for (const word of [1, 1, oid, values.length, 1]) at = bytes.writeInt32BE(word, at);
  for (const value of values) {
    const length = write(bytes, at + 4, value);
    at = bytes.writeInt32BE(length, at) + Math.max(length, 0);
  }
  return bytes.subarray(0, at);
}

const typeOf = (column: Pick<Column, 'getSQLType'>): string => column.getSQLType().replace(/ COLLATE.*/, '');

/** The rows, to select from. A parameter for each column has no limit on their number, and needs no parsing on either side. */
export function rowsOf<T extends Table>(table: T, rows: readonly T['$inferSelect'][]): SQL {
  const columns = Object.entries(getTableColumns(table));
  const arrays = columns.map(([key, column]) => {
    const carrier = CARRIERS[typeOf(column)];
    if (!carrier) throw new Error(`the column ${column.name} has a type that cannot be sent`);
    const values = rows.map((row: Record<string, unknown>) => row[key]);
    return sql`${sql.param(arrayOf(carrier, values))}::${sql.raw(carrier.type)}[]`;
  });
  const names = sql.raw(columns.map((_, index) => `c${index}`).join());
  const typed = sql.raw(columns.map(([, column], index) => `c${index}::${typeOf(column)}`).join());
  return sql`select ${typed} from unnest(${sql.join(arrays, sql`,`)}) as given(${names})`;
}
