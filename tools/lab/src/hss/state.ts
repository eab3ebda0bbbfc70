import { closeSync, existsSync, openSync, readFileSync, writeSync } from 'node:fs';
import { UserError } from '@cordboard/errors';
import { writeFileAtomically } from '@cordboard/files';
import * as z from 'zod';

const entrySchema = z.object({
  privateIdentity: z.string(),
  sqn: z.number(),
  serverName: z.string(),
  /** The data of an SCSCF-Restoration-Info AVP, in base64. It counts only while there is a server name. */
  restoration: z.string().optional(),
});

/** What changes about a subscriber. `serverName` is '' while it is not registered. */
export type SubscriberState = z.output<typeof entrySchema>;

/** A journal of changes, written before each answer and compacted as it grows. Without a file it lives in memory. */
export class HssState {
  private readonly entries = new Map<string, SubscriberState>();
  private descriptor: number | undefined;
  private appended = 0;

  constructor(private readonly file?: string) {
    if (!file) return;
    // What follows the last line break is a write that was cut off, and never answered.
    const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [];
    for (const [index, line] of lines.entries()) {
      try {
        const entry = entrySchema.parse(JSON.parse(line));
        this.entries.set(entry.privateIdentity, entry);
      } catch {
        throw new UserError(`${file} line ${index + 1} is damaged`);
      }
    }
    this.compact(file);
  }

  get(privateIdentity: string): SubscriberState {
    return this.entries.get(privateIdentity) ?? { privateIdentity, sqn: 0, serverName: '' };
  }

  update(privateIdentity: string, change: Partial<SubscriberState>): void {
    const entry = { ...this.get(privateIdentity), ...change };
    this.entries.set(privateIdentity, entry);
    if (this.descriptor === undefined || !this.file) return;
    writeSync(this.descriptor, `${JSON.stringify(entry)}\n`);
    if (++this.appended > 10_000 + 4 * this.entries.size) this.compact(this.file);
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private compact(file: string): void {
    this.close();
    writeFileAtomically(file, Array.from(this.entries.values(), (entry) => `${JSON.stringify(entry)}\n`).join(''));
    this.descriptor = openSync(file, 'a');
    this.appended = 0;
  }
}
