import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Change } from './change';
import { Writer } from './store';

/** The rows of an import, on disk until all are known to be good. Only their keys are in memory. */
export class Staging {
  private readonly writer: Writer;
  private readonly offsets = [0];
  /** The row number of each change. */
  readonly rows: number[] = [];
  /** The position of each change, by private identity. */
  readonly positions = new Map<string, number>();
  /** The row of each MSISDN. */
  readonly numbers = new Map<string, number>();

  constructor() {
    const path = join(tmpdir(), `cordboard-import-${randomUUID()}`);
    this.writer = new Writer(openSync(path, 'wx+', 0o600));
    // With no name, the keys in it are gone however the process ends.
    unlinkSync(path);
  }

  add(privateIdentity: string, change: Change, row: number): void {
    this.positions.set(privateIdentity, this.rows.length);
    this.rows.push(row);
    for (const number of change.numbers) this.numbers.set(number, row);
    this.writer.write(JSON.stringify(change));
    this.offsets.push(this.writer.bytes);
  }

  /** After the last `add`. */
  seal(): void {
    this.writer.flush();
  }

  get(position: number): Change {
    const [start = 0, end = 0] = [this.offsets[position], this.offsets[position + 1]];
    const bytes = Buffer.allocUnsafe(end - start);
    return JSON.parse(
      bytes.toString('utf8', 0, readSync(this.writer.descriptor, bytes, 0, bytes.length, start)),
    ) as Change;
  }

  close(): void {
    closeSync(this.writer.descriptor);
  }
}
