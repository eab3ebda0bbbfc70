/** Goes through a queue that requests go through, and does no work. */
export type Probe = () => Promise<unknown>;

export const PROBE_TIMEOUT_MS = 2000;
/** A queue counts only if it stands: the best of so many probes, as in RFC 8289. */
const WINDOW = 3;
/** With so many probes sent since the last answer, the queue does not move at all. */
const STALLED_AFTER = 10;

/** The time that work waits in one queue. What a remote server takes to answer is no part of it. */
export class QueueDelay {
  private samples: { sentAt: number; backAt?: number }[] = [];
  private sentSinceAnswer = 0;

  constructor(
    private readonly probe: Probe,
    /** How often one request waits in this queue. */
    private readonly visits = 1,
  ) {}

  /** Sends a probe. Call it every 100 ms. */
  measure(): void {
    const sample: QueueDelay['samples'][number] = { sentAt: performance.now() };
    this.samples = [...this.samples.slice(1 - PROBE_TIMEOUT_MS / 100), sample];
    const back = (): void => void (sample.backAt = performance.now());
    this.sentSinceAnswer++;
    this.probe().then(() => ((this.sentSinceAnswer = 0), back()), back);
  }

  forget(): void {
    this.samples = [];
    this.sentSinceAnswer = 0;
  }

  get stalled(): boolean {
    return this.sentSinceAnswer > STALLED_AFTER;
  }

  get ms(): number {
    const now = performance.now();
    const returned = this.samples.findLastIndex(({ backAt }) => backAt !== undefined);
    const waits = this.samples.map(({ sentAt, backAt = now }) => backAt - sentAt);
    const standing = returned + 1 < WINDOW ? 0 : Math.min(...waits.slice(returned + 1 - WINDOW, returned + 1));
    // Those that are still out have waited at least so long.
    return this.visits * Math.max(standing, waits[returned + WINDOW] ?? 0);
  }
}

/** The same for a queue that knows its own delay. */
export class ReportedDelay {
  private samples: number[] = [];

  constructor(private readonly read: () => number) {}

  measure(): void {
    this.samples = [...this.samples.slice(2 - WINDOW), this.read()];
  }

  forget(): void {
    this.samples = [];
  }

  get latestMs(): number {
    return this.read();
  }

  get ms(): number {
    return this.samples.length + 1 < WINDOW ? 0 : Math.min(...this.samples, this.read());
  }
}
