import { UserError } from '@cordboard/errors';

const MAX_FAULTS = 20;
const BAR_WIDTH = 30;
const REDRAW_MS = 100;
/** In a log, a line now and then is enough. */
const LOG_MS = 5000;

export const count = (number: number, noun: string): string =>
  `${number.toLocaleString('en-US')} ${noun}${number === 1 ? '' : 's'}`;

interface Output {
  readonly isTTY?: boolean;
  write(text: string): unknown;
}

/** What a command tells its user on standard error: progress, notices and faulty rows. */
export class Report {
  private faults = 0;
  private drawn = false;
  private last: number;

  constructor(
    private readonly output: Output = process.stderr,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.last = now();
  }

  /** Without a fraction, as for a pipe, there is only the count. */
  progress(step: string, rows: number, fraction: number | undefined): void {
    if (rows % 1000 !== 0 || this.now() - this.last < (this.output.isTTY ? REDRAW_MS : LOG_MS)) return;
    this.last = this.now();
    const done = Math.min(fraction ?? 0, 1);
    const filled = '#'.repeat(Math.floor(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
    const line = `${step} ${fraction === undefined ? '' : `[${filled}] ${Math.floor(done * 100)}% `}${count(rows, 'row')}`;
    this.output.write(this.output.isTTY ? `\r${line}\x1b[K` : `${line}\n`);
    this.drawn = this.output.isTTY ?? false;
  }

  clear(): void {
    if (this.drawn) this.output.write('\r\x1b[K');
    this.drawn = false;
  }

  readonly notice = (message: string): void => {
    this.clear();
    this.output.write(`cordboard: ${message}\n`);
  };

  /** Several are shown, so that a file can be mended in one go. */
  fault(message: string): void {
    this.notice(message);
    if (++this.faults === MAX_FAULTS) throw new UserError(`stopped after ${MAX_FAULTS} faults; nothing was changed`);
  }

  stopIfFaulty(): void {
    if (this.faults > 0) throw new UserError(`${count(this.faults, 'fault')}; nothing was changed`);
  }
}
