import { randomInt } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { causeOf, codeOf, UserError } from '@cordboard/errors';
import { ensureSubscribers, fileVersion, MAX_SUBSCRIBER_FILE_BYTES, subscribersFile } from '@cordboard/lab';
import type { Settings } from '@cordboard/settings';
import { identify, isRunning } from '@cordboard/supervisor';
import { DelegateBackoff, handleWhenResult, retry } from 'cockatiel';

const LOCK_WAIT_MS = 10 * 60_000;
const BUFFER_CHARACTERS = 256 * 1024;

/** Gathers small writes. */
export class Writer {
  bytes = 0;
  private pending = '';

  constructor(readonly descriptor: number) {}

  write(text: string): void {
    this.pending += text;
    this.bytes += Buffer.byteLength(text);
    if (this.pending.length > BUFFER_CHARACTERS) this.flush();
  }

  flush(): void {
    writeFileSync(this.descriptor, this.pending);
    this.pending = '';
  }
}

/** A system error while writing, in plain words. */
export const writeFailure = (file: string, error: unknown): unknown =>
  error instanceof UserError || !codeOf(error) ? error : new UserError(`cannot write ${file}: ${causeOf(error)}`);

/** The file gets all that `fill` writes, or stays as it is. Only its owner may read it, unless `mode` says more. */
export function replaceFile<T>(file: string, temporary: string, fill: (writer: Writer) => T, mode = 0o600): T {
  rmSync(temporary, { force: true });
  const writer = new Writer(openSync(temporary, 'wx', mode));
  try {
    const result = fill(writer);
    writer.flush();
    fsyncSync(writer.descriptor);
    renameSync(temporary, file);
    return result;
  } finally {
    closeSync(writer.descriptor);
    rmSync(temporary, { force: true });
  }
}

/**
 * Each writer leaves a claim, and goes on only if it then sees no other. A claim is named for its process, so that
 * one left by a killed process can be removed with no risk of removing a live one.
 */
async function lock(file: string, notice: (message: string) => void): Promise<() => void> {
  const folder = `${file}.lock`;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const { pid, started } = identify(process.pid);
  const own = `${pid}@${encodeURIComponent(started)}@${randomInt(2 ** 32)}`;
  const release = (): void => rmSync(join(folder, own), { force: true });
  const isLive = (claim: string): boolean => {
    const [id, since] = claim.split('@');
    if (since && isRunning({ pid: Number(id), started: decodeURIComponent(since) })) return true;
    rmSync(join(folder, claim), { force: true });
    return false;
  };
  const deadline = performance.now() + LOCK_WAIT_MS;
  const isWorthWaiting = handleWhenResult((holder) => holder !== undefined && performance.now() < deadline);
  const whileHeld = retry(isWorthWaiting, { backoff: new DelegateBackoff(() => randomInt(20, 200)) });
  const holder = await whileHeld.execute(({ attempt }) => {
    writeFileSync(join(folder, own), '');
    const other = readdirSync(folder)
      .find((claim) => claim !== own && isLive(claim))
      ?.split('@')[0];
    if (other) release();
    if (other && attempt === 10) notice(`waiting for process ${other}, which is writing ${file}`);
    return other;
  });
  if (holder) throw new UserError(`process ${holder} is still writing ${file}; nothing was changed`);
  return release;
}

/** Replaces the subscriber file with the lines that `fill` writes, one writer at a time. */
export async function rewriteSubscribers<T>(
  settings: Settings,
  notice: (message: string) => void,
  fill: (write: (line: string) => void) => T,
): Promise<T> {
  const named = subscribersFile(settings);
  let release: (() => void) | undefined;
  try {
    ensureSubscribers(settings);
    mkdirSync(dirname(named), { recursive: true });
    const file = existsSync(named) ? realpathSync(named) : named;
    release = await lock(file, notice);
    const version = fileVersion(file);
    return replaceFile(file, `${file}.new`, (writer) => {
      const result = fill((line) => writer.write(`${line}\n`));
      if (writer.bytes > MAX_SUBSCRIBER_FILE_BYTES)
        throw new UserError(`${named} would be larger than ${MAX_SUBSCRIBER_FILE_BYTES} bytes; nothing was changed`);
      // An editor knows nothing of the lock.
      if (fileVersion(file) !== version) throw new UserError(`something else has just written ${named}; try again`);
      return result;
    });
  } catch (error) {
    throw writeFailure(named, error);
  } finally {
    release?.();
  }
}
