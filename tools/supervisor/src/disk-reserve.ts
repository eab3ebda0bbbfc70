import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, statfsSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '@cordboard/errors';
import { diskFullMarker } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { atMostEvery } from '@cordboard/time';
import { DataDir } from './data-dir';

const MIB = 2 ** 20;
const CHECK_EVERY_MS = 50;
const TELL_EVERY_MS = 60_000;

export interface DiskEvents {
  /** There is room for writes, and earlier ones may have failed. */
  mayHaveFailed(): void;
  /** New work is taken again. */
  hasRoom(): void;
}

const reserveIn = (dataDir: string): string => new DataDir(dataDir).path('reserve');

/**
 * NATS takes no more writes after one has failed, so it should never meet a full disk. A file holds a reserve.
 * When as little is free as that file holds, the file goes and new work is refused, which leaves room to end the old.
 */
export class DiskReserve {
  private readonly file: string;
  private readonly marker: string;
  private readonly bytes: number;
  private full = false;
  /** The disk has been seen with next to nothing free. */
  private exhausted = false;

  constructor(
    private readonly settings: Settings,
    private readonly events: DiskEvents,
  ) {
    this.file = reserveIn(settings.dataDir);
    this.marker = diskFullMarker(settings);
    this.bytes = settings.diskReserveMib * MIB;
  }

  /** For a disk that has filled up while the core was stopped, so that even the lock finds no room. */
  static makeRoom({ dataDir }: Settings): void {
    if (statfsSync(dataDir).bavail === 0) rmSync(reserveIn(dataDir), { force: true });
  }

  /** Resolves after the first look, and goes on until the signal comes. */
  async watch(signal: AbortSignal): Promise<void> {
    rmSync(this.marker, { force: true });
    if (statSync(this.file, { throwIfNoEntry: false })?.size !== this.bytes) rmSync(this.file, { force: true });
    const tell = atMostEvery(TELL_EVERY_MS, (error) =>
      console.log(`The disk's reserve cannot be kept: ${causeOf(error)}`),
    );
    const look = (): Promise<void> =>
      this.check().catch((error: unknown) => {
        tell(error);
        this.release();
      });
    await look();
    void (async () => {
      for (; !signal.aborted; await sleep(CHECK_EVERY_MS, undefined, { ref: false })) await look();
    })();
  }

  private async check(): Promise<void> {
    const { bavail, bsize } = statfsSync(this.settings.dataDir);
    const free = bavail * bsize;
    const held = existsSync(this.file);
    // Once it is full, it takes more to go on, so that it does not swing to and fro.
    const needed = this.bytes * (held ? 1 : this.full ? 2.5 : 2);
    if (free < needed) {
      if (free < this.bytes / 16) this.exhausted = true;
      // Calls can end in the room of the reserve only if NATS writes again.
      else if (this.exhausted && free > this.bytes / 2) this.recover();
      return this.release();
    }
    if (!held) await this.fill();
    if (!this.full) return;
    // Also if it was not seen exhausted, which may have lasted less than the time between two looks.
    this.recover();
    rmSync(this.marker, { force: true });
    this.full = false;
    console.log('The disk has room again, and new work is taken');
    this.events.hasRoom();
  }

  private recover(): void {
    this.exhausted = false;
    this.events.mayHaveFailed();
  }

  private async fill(): Promise<void> {
    // Zeros would take no room on a file system that compresses.
    const block = randomBytes(MIB);
    const handle = await open(this.file, 'w', 0o600);
    await (async () => {
      for (let written = 0; written < this.bytes; written += MIB) await handle.writeFile(block);
    })().finally(() => handle.close());
  }

  private release(): void {
    try {
      rmSync(this.file, { force: true });
      if (!existsSync(this.marker)) writeFileSync(this.marker, '');
    } catch {
      // The next look tries again.
    }
    if (!this.full)
      console.log(
        `The disk of ${this.settings.dataDir} is full: new registrations and calls are refused ` +
          `until ${2.5 * this.settings.diskReserveMib} MiB are free`,
      );
    this.full = true;
  }
}
