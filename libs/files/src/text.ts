import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { causeOf, UserError } from '@cordboard/errors';
import { EncodingError, LineDecoder } from './decode';

/** `fix` is for bytes in another encoding. */
export const unreadable = (source: string, error: unknown, fix = 'save it as UTF-8'): UserError =>
  new UserError(`cannot read ${source}: ${causeOf(error)}${error instanceof EncodingError ? `; ${fix}` : ''}`);

export function readFileUpTo(path: string, maxBytes: number): Buffer {
  try {
    if (statSync(path).size > maxBytes) throw new Error(`it is larger than ${maxBytes} bytes`);
    return readFileSync(path);
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** UTF-8, with each line end as LF. Throws a UserError that names `source`. */
export function textOfFile(bytes: Uint8Array, source: string): string {
  try {
    const decoder = new LineDecoder();
    return decoder.push(bytes) + decoder.end();
  } catch (error) {
    throw unreadable(source, error);
  }
}

export const readTextFile = (path: string, maxBytes: number): string => textOfFile(readFileUpTo(path, maxBytes), path);

/** A reader sees the old file or the new, never half of one. Only the owner may read it, unless `mode` says more. */
export function writeFileAtomically(path: string, content: string | Uint8Array, mode = 0o600): void {
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(temporary, content, { mode, flush: true });
    renameSync(temporary, path);
  } catch (error) {
    rmSync(temporary, { force: true });
    throw error;
  }
}
