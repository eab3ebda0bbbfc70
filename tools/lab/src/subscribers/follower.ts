import { hash } from 'node:crypto';
import { setImmediate as breathe, setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { fileVersion, noteIdentity, parseSubscriber, subscriberLines, subscribersFile } from './file';
import type { Subscriber } from './schema';

/** Polling works on every kind of mount, and survives the file being replaced. */
const POLL_MS = 250;
/** The HSS answers requests between slices. */
const SLICE = 1000;

interface Target {
  add(subscriber: Subscriber): void;
  remove(privateIdentity: string): void;
}

interface Reading {
  /** The private identity of each line, by the line's digest. A line that is known is not parsed again. */
  readonly lines: Map<string, string>;
  readonly identities: Set<string>;
  readonly changed: Subscriber[];
}

const emptyReading = (): Reading => ({ lines: new Map(), identities: new Set(), changed: [] });

/** Keeps a running HSS equal to the subscriber file. */
export class SubscriberFollower {
  private lines = new Map<string, string>();
  private version = '';
  private stopped = false;

  constructor(
    private readonly settings: Settings,
    private readonly log: (message: string) => void,
  ) {}

  /** All subscribers, to start with. */
  async load(): Promise<Subscriber[]> {
    this.version = fileVersion(subscribersFile(this.settings));
    const { lines, changed } = await this.read();
    this.lines = lines;
    return changed;
  }

  /** Resolves after `stop`. A file with a fault changes nothing. */
  async follow(target: Target): Promise<void> {
    const file = subscribersFile(this.settings);
    let previous = this.version;
    let fault = '';
    while (!this.stopped) {
      await sleep(POLL_MS, undefined, { ref: false });
      try {
        const version = fileVersion(file);
        // An editor may still be writing: wait until two looks agree.
        const settled = version === previous;
        previous = version;
        if (!settled || version === this.version || this.stopped) continue;
        [this.version, fault] = [version, ''];
        const reading = await this.read();
        if (fileVersion(file) === version) await this.apply(reading, target);
      } catch (error) {
        if (messageOf(error) !== fault) this.log(`the subscribers stay as they were: ${(fault = messageOf(error))}`);
      }
    }
  }

  stop(): void {
    this.stopped = true;
  }

  private async read(): Promise<Reading> {
    const reading = emptyReading();
    for (const line of subscriberLines(this.settings)) {
      if (line.number % SLICE === 0) await breathe();
      if (!line.isSubscriber) continue;
      const digest = hash('sha256', line.text, 'base64');
      let identity = this.lines.get(digest);
      if (identity === undefined) {
        const subscriber = parseSubscriber(line, this.settings);
        reading.changed.push(subscriber);
        identity = subscriber.privateIdentity;
      }
      noteIdentity(reading.identities, identity, line, this.settings);
      reading.lines.set(digest, identity);
    }
    return reading;
  }

  private async apply({ lines, identities, changed }: Reading, target: Target): Promise<void> {
    let [steps, removed] = [0, 0];
    for (const identity of this.lines.values()) {
      if (++steps % SLICE === 0) await breathe();
      if (identities.has(identity)) continue;
      target.remove(identity);
      removed++;
    }
    for (const subscriber of changed) {
      if (++steps % SLICE === 0) await breathe();
      target.add(subscriber);
    }
    this.lines = lines;
    this.log(`read the subscribers again: ${changed.length} new or changed, ${removed} removed, ${lines.size} in all`);
  }
}
