import { type Column, getTableColumns, type SQL, sql, type Table } from 'drizzle-orm';

/** Postgres has no place for NUL, which a SIP message may hold, nor for half of a character that was cut in two. */
const UNSTORABLE_IN_JSON = /\\(?:\\|u0000|ud[89a-f]..)/g;

const asJson = (value: unknown): string =>
  JSON.stringify(value).replace(UNSTORABLE_IN_JSON, (escape) => (escape.length > 2 ? '\ufffd' : escape));

const typeOf = (column: Pick<Column, 'getSQLType'>): string => column.getSQLType().replace(/ COLLATE.*/, '');

const textOf = (value: unknown): unknown => (typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value);

/** How a column travels: the arrays that hold it, each under its name, and how a row's value is read from them. */
interface Carried {
  readonly arrays: Record<string, SQL>;
  readonly value: SQL;
}

const arrayOf = (values: readonly unknown[], type: string): SQL => sql`${sql.param(values)}::${sql.raw(type)}[]`;

/** In an array they would travel in hexadecimal, so they go end to end in one parameter. */
function carryBytes(name: string, values: readonly (Uint8Array | null)[]): Carried {
  let end = 1;
  const starts = values.map((bytes) => bytes && (end += bytes.length) - bytes.length);
  const lengths = values.map((bytes) => bytes && bytes.length);
  const all = Buffer.concat(values.filter((bytes) => bytes !== null));
  return {
    arrays: { [`${name}_start`]: arrayOf(starts, 'int'), [`${name}_length`]: arrayOf(lengths, 'int') },
    value: sql`substring(${sql.param(all)}::bytea from ${sql.raw(`${name}_start for ${name}_length`)})`,
  };
}

function carry(name: string, type: string, values: readonly unknown[]): Carried {
  if (type === 'bytea') return carryBytes(name, values as (Uint8Array | null)[]);
  if (type !== 'jsonb' && type !== 'text[]')
    return { arrays: { [name]: arrayOf(values.map(textOf), type) }, value: sql.raw(name) };
  // A list travels as JSON, because an array of arrays would need all of them to have one length.
  const texts = values.map((value) => (value === null ? null : asJson(value)));
  const value = type === 'jsonb' ? name : `array(select jsonb_array_elements_text(${name}))`;
  return { arrays: { [name]: arrayOf(texts, 'jsonb') }, value: sql.raw(value) };
}

/** The rows, to select from. Each column is an array parameter, so there is no limit on their number. */
export function rowsOf<T extends Table>(table: T, rows: readonly T['$inferSelect'][]): SQL {
  const columns = Object.entries<Column>(getTableColumns(table)).map(([key, column], index) => {
    const values = rows.map((row: Record<string, unknown>) => row[key] ?? null);
    return carry(`c${index}`, typeOf(column), values);
  });
  const values = columns.map(({ value }) => value);
  const arrays = columns.flatMap((column) => Object.values(column.arrays));
  const names = columns.flatMap((column) => Object.keys(column.arrays));
  return sql`select ${sql.join(values, sql`,`)} from unnest(${sql.join(arrays, sql`,`)}) as given(${sql.raw(names.join())})`;
}
