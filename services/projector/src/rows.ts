import { type Column, getTableColumns, type SQL, sql, type Table } from 'drizzle-orm';

/** Postgres has no place for NUL, which a SIP message may hold, nor for half of a character that was cut in two. */
const UNSTORABLE_IN_JSON = /\\(?:\\|u0000|ud[89a-f]..)/g;

const asJson = (value: unknown): string =>
  JSON.stringify(value).replace(UNSTORABLE_IN_JSON, (escape) => (escape.length > 2 ? '\ufffd' : escape));

const typeOf = (column: Pick<Column, 'getSQLType'>): string => column.getSQLType().replace(/ COLLATE.*/, '');

/** A list travels as JSON, because an array of arrays would need all of them to have one length. */
const sentTypeOf = (column: Column): string => (typeOf(column) === 'text[]' ? 'jsonb' : typeOf(column));

function storable(value: unknown, type: string): unknown {
  if (value === null || value === undefined) return null;
  if (type === 'jsonb') return asJson(value);
  return typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value;
}

/** The rows, to select from. Each column is one array parameter, so there is no limit on their number. */
export function rowsOf<T extends Table>(table: T, rows: readonly T['$inferSelect'][]): SQL {
  const columns = Object.entries<Column>(getTableColumns(table));
  const arrays = columns.map(([key, column]) => {
    const type = sentTypeOf(column);
    const values = rows.map((row: Record<string, unknown>) => storable(row[key], type));
    return sql`${sql.param(values)}::${sql.raw(type)}[]`;
  });
  const names = columns.map((_, index) => `c${index}`);
  const selected = columns.map(([, column], index) =>
    typeOf(column) === 'text[]' ? `array(select jsonb_array_elements_text(c${index}))` : `c${index}`,
  );
  return sql`select ${sql.raw(selected.join())} from unnest(${sql.join(arrays, sql`,`)}) as given(${sql.raw(names.join())})`;
}
