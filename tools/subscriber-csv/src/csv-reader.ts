import { Readable } from 'node:stream';
import { UserError } from '@cordboard/errors';
import { LineDecoder, unreadable } from '@cordboard/files';
import { CsvError, parse } from 'csv-parse';
import { dialectOf, HEAD_LINES, type Layout, layoutOf } from './layout';

const MAX_ROW_BYTES = 4 * 1024 * 1024;
const NOT_TEXT: [string, string][] = [
  ['504b0304', 'it is a spreadsheet or a ZIP archive; save the sheet as CSV'],
  ['d0cf11e0', 'it is a spreadsheet; save the sheet as CSV'],
  ['1f8b', 'it is compressed; unpack it first'],
];

async function* textOf(chunks: AsyncIterable<Buffer>, source: string, encoding?: string): AsyncGenerator<string> {
  let start: string | undefined;
  try {
    const decoder = new LineDecoder(encoding);
    for await (const chunk of chunks) {
      start ??= chunk.toString('hex', 0, 4);
      const [, cause] = NOT_TEXT.find(([mark]) => start?.startsWith(mark)) ?? [];
      if (cause) throw new Error(cause);
      yield decoder.push(chunk);
    }
    yield decoder.end();
  } catch (error) {
    throw unreadable(source, error, 'save it as UTF-8, or give --encoding, such as windows-1252 or utf-16');
  }
}

/** Finds the header, then hands each row to the function that `start` returns. Rows count as in a spreadsheet. */
export async function readCsv(
  chunks: AsyncIterable<Buffer>,
  source: string,
  encoding: string | undefined,
  start: (layout: Layout) => (cells: string[], row: number) => void,
): Promise<void> {
  const text = textOf(chunks, source, encoding);
  const head: string[] = [];
  let unfinished = '';
  while (head.length < HEAD_LINES) {
    const next = await text.next();
    if (next.done) break;
    const lines = (unfinished + next.value).split('\n');
    unfinished = lines.pop() ?? '';
    for (const line of lines) head.push(line);
  }
  if (unfinished) head.push(unfinished);
  if (head.length < HEAD_LINES && head.every((line) => line.trim() === '')) throw new UserError(`${source} is empty`);
  const layout = layoutOf(head.slice(0, HEAD_LINES), source);
  const onRow = start(layout);

  // The header leads, because the parser is slow on rows that differ in length from its first.
  const first = [layout.headings.map(() => 'x').join(layout.delimiter), ...head.slice(layout.skip)];
  const input = Readable.from(
    (async function* () {
      yield `${first.join('\n')}\n`;
      yield* text;
    })(),
  );
  const parser = parse({ ...dialectOf(layout.delimiter), max_record_size: MAX_ROW_BYTES, from: 2 });
  let row = layout.skip;
  try {
    await new Promise((resolve, reject) => {
      input.on('error', reject).pipe(parser).on('error', reject).on('end', resolve);
      parser.on('data', (cells: string[]) => {
        try {
          if (!parser.destroyed) onRow(cells, ++row);
        } catch (error) {
          parser.destroy();
          reject(error);
        }
      });
    });
  } catch (error) {
    // The parser's own message quotes the cell.
    if (!(error instanceof CsvError)) throw error;
    throw new UserError(
      `${source} row ${layout.skip + parser.info.records}: a quotation mark is not closed, or the row is longer than ${MAX_ROW_BYTES} bytes`,
    );
  } finally {
    input.destroy();
  }
}
