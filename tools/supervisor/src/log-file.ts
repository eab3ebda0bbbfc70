import { closeSync, fstatSync, openSync, renameSync, writeSync } from 'node:fs';

const MAX_BYTES = 10 * 1024 * 1024;

/** A log that keeps one earlier file, and so never takes more than twice its limit. */
export class LogFile {
  private descriptor: number | undefined;
  private size = 0;

  constructor(readonly path: string) {}

  write(chunk: Buffer): void {
    try {
      if (this.descriptor !== undefined && this.size > MAX_BYTES) {
        closeSync(this.descriptor);
        this.descriptor = undefined;
        renameSync(this.path, `${this.path}.1`);
      }
      if (this.descriptor === undefined) {
        this.descriptor = openSync(this.path, 'a', 0o600);
        this.size = fstatSync(this.descriptor).size;
      }
      this.size += writeSync(this.descriptor, chunk);
    } catch {
      // A full disk must not take the supervisor down, and with it every call.
    }
  }
}
