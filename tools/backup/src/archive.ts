import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream, existsSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { pipeline as connect } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { BackupRecord, encode } from '@cordboard/contracts';
import { causeOf, codeOf, UserError } from '@cordboard/errors';

export type Content = NonNullable<BackupRecord['content']>;

const VERSION = 1;
const FIRST_LINE = `cordboard-backup ${VERSION}\n`;
const LENGTH_BYTES = 4;
/** The largest are the lab's files. */
export const MAX_RECORD_BYTES = 1024 * 1024 * 1024;
const CHUNK_BYTES = 256 * 1024;

function frame(content: Content): Buffer {
  const bytes = encode(BackupRecord, { content });
  if (bytes.length > MAX_RECORD_BYTES) throw new Error(`a record has more than ${MAX_RECORD_BYTES} bytes`);
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}

async function* framed(contents: AsyncIterable<Content> | Iterable<Content>): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  let [frames, size] = [[] as Buffer[], 0];
  for await (const content of contents) {
    const bytes = frame(content);
    hash.update(bytes);
    frames.push(bytes);
    if ((size += bytes.length) < CHUNK_BYTES) continue;
    yield Buffer.concat(frames);
    [frames, size] = [[], 0];
  }
  yield Buffer.concat([...frames, frame({ $case: 'checksum', checksum: hash.digest() })]);
}

/** Undefined if the file is no backup. */
async function versionOf(file: string): Promise<number | undefined> {
  try {
    const handle = await open(file);
    const { buffer } = await handle.read(Buffer.alloc(32), 0, 32, 0).finally(() => handle.close());
    const [, version] = /^cordboard-backup ([1-9]\d*)\n/.exec(buffer.toString('latin1')) ?? [];
    return version === undefined ? undefined : Number(version);
  } catch (error) {
    throw new UserError(`cannot read ${file}: ${causeOf(error)}`);
  }
}

/** The file appears whole or not at all, and replaces nothing but an earlier backup. */
export async function writeArchive(file: string, contents: AsyncIterable<Content> | Iterable<Content>): Promise<void> {
  if (existsSync(file) && (await versionOf(file)) === undefined)
    throw new UserError(`${file} exists and is not a backup, so it was not overwritten`);
  const draft = `${file}.${process.pid}.tmp`;
  async function* withFirstLine(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    yield Buffer.from(FIRST_LINE);
    yield* packed;
  }
  try {
    const output = createWriteStream(draft, { flags: 'wx', mode: 0o600, flush: true });
    await pipeline(framed(contents), createGzip(), withFirstLine, output);
    await rename(draft, file);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw error instanceof UserError ? error : new UserError(`${file} was not written: ${causeOf(error)}`);
  }
}

async function* frames(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let [parts, size, wanted] = [[] as Buffer[], 0, LENGTH_BYTES];
  for await (const chunk of chunks) {
    parts.push(chunk);
    if ((size += chunk.length) < wanted) continue;
    let rest = Buffer.concat(parts);
    for (;;) {
      wanted = LENGTH_BYTES + (rest.length < LENGTH_BYTES ? 0 : rest.readUInt32BE());
      if (wanted > LENGTH_BYTES + MAX_RECORD_BYTES) throw new Error('a record is too long');
      if (rest.length < wanted) break;
      yield rest.subarray(0, wanted);
      rest = rest.subarray(wanted);
    }
    [parts, size] = [[rest], rest.length];
  }
  if (size > 0) throw new Error('its last record is cut off');
}

/** Throws, at the latest after the last record, unless the file is whole. */
export async function* readArchive(file: string): AsyncGenerator<Content> {
  const version = await versionOf(file);
  if (version === undefined) throw new UserError(`${file} is not a backup that "cordboard backup" has made`);
  if (version > VERSION) throw new UserError(`${file} has format ${version}, from a later release`);
  const hash = createHash('sha256');
  let ended = false;
  try {
    const input = createReadStream(file, { start: FIRST_LINE.length });
    for await (const bytes of frames(connect(input, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined))) {
      const { content } = BackupRecord.decode(bytes.subarray(LENGTH_BYTES));
      if (!content || ended) throw new Error('it has a record that does not belong');
      ended = content.$case === 'checksum';
      if (content.$case !== 'checksum') {
        hash.update(bytes);
        yield content;
      } else if (!hash.digest().equals(content.checksum)) throw new Error('its checksum is wrong');
    }
    if (!ended) throw new Error('it has no checksum');
  } catch (error) {
    throw new UserError(`${file} is ${codeOf(error) === 'Z_BUF_ERROR' ? 'cut off' : `damaged: ${causeOf(error)}`}`);
  }
}
