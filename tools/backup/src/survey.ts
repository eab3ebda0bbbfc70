import type { BackupHeader } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import type { StreamDefinition } from '@cordboard/event-log';
import { Progress } from '@cordboard/terminal';
import { readArchive } from './archive';
import { BACKED_UP } from './log-access';

export interface Extent {
  readonly stream: StreamDefinition;
  count: number;
  /** The sequences of its first and last message. */
  first: number;
  last: number;
}

export interface Survey {
  readonly header: BackupHeader;
  readonly extents: Extent[];
}

const SUBJECT_TOKEN = /^[^\s.*>]+$/;
const FILE_NAME = /^(?!\.\.?$)[^/\0]+$/;

/** Reads a backup to its end, and throws if any of it could not be restored. */
export async function survey(file: string, signal: AbortSignal): Promise<Survey> {
  const damaged = (what: string): UserError => new UserError(`${file} is damaged: ${what}`);
  const progress = new Progress('Checked', 'messages');
  const extents: Extent[] = [];
  let header: BackupHeader | undefined;
  let total = 0;
  for await (const content of readArchive(file)) {
    signal.throwIfAborted();
    if (content.$case === 'header') header = content.header;
    if (content.$case === 'stream') {
      const stream = BACKED_UP.find(({ name }) => name === content.stream);
      if (!stream)
        throw new UserError(`${file} has a stream that this release does not know, so it is from a later one`);
      extents.push({ stream, count: 0, first: 0, last: 0 });
    }
    if (content.$case !== 'message') continue;
    const [extent, { sequence, id }] = [extents.at(-1), content.message];
    if (!extent || sequence <= extent.last || !SUBJECT_TOKEN.test(id)) throw damaged('a message is out of place');
    extent.count++;
    extent.first ||= sequence;
    extent.last = sequence;
    progress.update(++total);
  }
  if (!header?.clusterKeys[0]) throw damaged('it has no keys');
  if (!Object.keys(header.labFiles).every((name) => FILE_NAME.test(name))) throw damaged('a file has a bad name');
  progress.end(total);
  return { header, extents };
}

/** It does not check the rest of the file. */
export async function headerOfBackup(file: string): Promise<BackupHeader> {
  for await (const content of readArchive(file)) if (content.$case === 'header') return content.header;
  throw new UserError(`${file} is damaged: it has no keys`);
}
