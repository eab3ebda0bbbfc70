const MAX_WATCHED = 64;

/** Notices a peer that answers requests, but never one that left in the same write as an earlier message. */
export class SegmentWatch {
  /** The requests that left behind another message, and whether some other has been answered since. */
  private readonly behind = new Map<number, boolean>();
  private verdict: 'reads all' | 'loses' | undefined;

  constructor(private readonly onChange: () => void) {}

  get loses(): boolean {
    return this.verdict === 'loses';
  }

  sentBehind(hopByHop: number): void {
    if (this.verdict !== 'reads all' && this.behind.size < MAX_WATCHED) this.behind.set(hopByHop, false);
  }

  /** Also for an answer that is late. */
  answered(hopByHop: number): void {
    if (this.behind.size === 0) return;
    if (!this.behind.has(hopByHop)) return this.behind.forEach((_, other) => this.behind.set(other, true));
    this.behind.clear();
    this.conclude('reads all');
  }

  timedOut(hopByHop: number): void {
    if (this.behind.get(hopByHop)) this.conclude('loses');
  }

  private conclude(verdict: 'reads all' | 'loses'): void {
    const before = this.loses;
    this.verdict = verdict;
    if (this.loses !== before) this.onChange();
  }
}
