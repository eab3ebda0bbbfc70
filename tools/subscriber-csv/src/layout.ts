import { UserError } from '@cordboard/errors';
import { type Options, parse } from 'csv-parse/sync';
import { columnName, type Field, fieldOf, radixOf } from './columns';

/** The header must be within so many lines. */
export const HEAD_LINES = 200;
const DELIMITERS = [',', ';', '\t', '|', ' '];

export interface Layout {
  readonly delimiter: string;
  readonly headings: readonly string[];
  readonly columns: ReadonlyMap<Field, number>;
  readonly sqnRadix: 10 | 16 | undefined;
  /** How many lines stand before the first row of data. */
  readonly skip: number;
}

type Header = Pick<Layout, 'delimiter' | 'headings' | 'skip'>;

/** Files that their programs write with no header, and how to know one by its first row. */
const HEADERLESS = [
  {
    // srsRAN's user_db.csv
    headings: ['Name', 'Auth', 'IMSI', 'Key', 'OP_Type', 'OP/OPc', 'AMF', 'SQN', 'QCI', 'IP_alloc'],
    fits: (cells: string[]) => [9, 10].includes(cells.length) && /^(mil|xor) opc?$/i.test(`${cells[1]} ${cells[4]}`),
  },
  {
    // pySim-prog --write-csv
    headings: ['name', 'iccid', 'mcc', 'mnc', 'imsi', 'smsp', 'ki', 'opc'],
    fits: (cells: string[]) =>
      cells.length === 8 &&
      /^\d{1,3} \d{1,3} [\da-f]{32} [\da-f]{32}$/i.test([2, 3, 6, 7].map((i) => cells[i]).join(' ')),
  },
];

/** A space may stand between the separator and a quoted cell. */
export const dialectOf = (delimiter: string): Options => ({
  delimiter,
  ltrim: delimiter.trim() !== '',
  relax_quotes: true,
  relax_column_count: true,
  record_delimiter: '\n',
});

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (parse(line, dialectOf(delimiter))[0] ?? []).map((cell) => cell.trim());
  } catch {
    return [];
  }
}

function headerIn(line: string, skip: number): Header | undefined {
  for (const delimiter of DELIMITERS) {
    const headings = cellsOf(line, delimiter);
    const fields = headings.flatMap((heading) => fieldOf(heading) ?? []);
    // With spaces between the cells, a title such as "IMSI and Ki list" must not pass for a header.
    const isProse =
      delimiter === ' ' && headings.some((word) => word === '' || /^(and|of|for|with)$|[,;:]/i.test(word));
    if (fields.length >= 2 && fields.some((field) => ['imsi', 'impi', 'impu'].includes(field)) && !isProse)
      return { delimiter, headings, skip };
  }
  return undefined;
}

function headerlessAt(line: string, skip: number): Header | undefined {
  for (const delimiter of DELIMITERS) {
    const known = HEADERLESS.find(({ fits }) => fits(cellsOf(line, delimiter)));
    if (known) return { delimiter, headings: known.headings, skip };
  }
  return undefined;
}

/** The last line that looks like a header before the data starts. PyHSS and srsRAN put theirs in a comment. */
function findHeader(lines: readonly string[]): Header | undefined {
  let found: Header | undefined;
  let isFirm = false;
  for (const [index, line] of lines.entries()) {
    const isComment = /^[\s"]*#/.test(line);
    const header = headerIn(line, index + 1);
    if (header) {
      if (!isFirm || !isComment) [found, isFirm] = [header, !isComment && header.delimiter !== ' '];
    } else if (isFirm) {
      if (/[^\s,;|"]/.test(line)) break;
    } else if (!isComment) {
      const headerless = headerlessAt(line, index);
      if (headerless) return headerless;
      // A title may go on for some lines, but an IMSI or a key is data.
      if (found && /[\da-f]{13}/i.test(line)) break;
    }
  }
  return found;
}

export function layoutOf(lines: readonly string[], source: string): Layout {
  const header = findHeader(lines);
  if (!header)
    throw new UserError(
      `${source} has no header in its first ${HEAD_LINES} lines; it needs a row that names IMSI or IMPI and at least one more column, such as "IMSI,MSISDN,Ki,OPc"`,
    );
  const { headings, skip } = header;
  const columns = new Map<Field, number>();
  for (const [index, heading] of headings.entries()) {
    const field = fieldOf(heading);
    const earlier = field && columns.get(field);
    if (earlier !== undefined)
      throw new UserError(
        `${source} row ${skip}: ${columnName(headings, earlier)} and ${columnName(headings, index)} mean the same; remove or rename one`,
      );
    if (field) columns.set(field, index);
  }
  // Only srsRAN has OP_Type, and it writes SQN in hex.
  const isSrs = headings.some((heading) => /^op\W?_?type$/i.test(heading)) && columns.has('algorithm');
  const sqnRadix = radixOf(headings[columns.get('sqn') ?? -1] ?? '') ?? (isSrs ? 16 : undefined);
  return { ...header, columns, sqnRadix };
}
