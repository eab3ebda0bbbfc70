export type WatchdogStatus = 'okay' | 'suspect' | 'reopen';

interface Actions {
  sendRequest(): void;
  close(): void;
  onChange(): void;
}

const MAX_JITTER_MS = 2000;
/** The least Tw that RFC 3539 3.4.1 allows. */
const SHORTEST_TW_MS = 6000;
const ANSWERS_TO_REOPEN = 3;

/** RFC 3539 3.4.1, for one open connection. */
export class Watchdog {
  private timer: NodeJS.Timeout | undefined;
  private pending = false;
  private probing = false;
  private answers = 0;

  constructor(
    private readonly twMs: number,
    public status: WatchdogStatus,
    private readonly actions: Actions,
  ) {
    if (status === 'reopen') this.ask();
    else this.set();
  }

  received(isWatchdogAnswer: boolean): void {
    if (this.status === 'reopen') {
      if (!isWatchdogAnswer) return;
      // One after the other, and not Tw apart, which would keep a good peer idle for a minute.
      if (++this.answers < ANSWERS_TO_REOPEN) return this.ask();
    }
    if (this.pending) this.set();
    else this.timer?.refresh();
    this.pending = this.probing = false;
    this.enter('okay');
  }

  /** There is reason for doubt: unless something comes within this time, the peer is suspect. */
  probe(withinMs: number): void {
    if (this.pending) return;
    this.probing = true;
    this.ask(Math.min(withinMs, this.twMs));
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private ask(withinMs?: number): void {
    this.pending = true;
    this.set(withinMs);
    this.actions.sendRequest();
  }

  private set(ms = this.twMs + (2 * Math.random() - 1) * Math.min(MAX_JITTER_MS, this.twMs / 3)): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.expire(), ms).unref();
  }

  private expire(): void {
    if (!this.pending) return this.ask();
    if (this.status !== 'okay') return this.actions.close();
    // Requests are failing, and a new connection may reach a node that has taken over the address.
    this.set(this.probing ? Math.min(SHORTEST_TW_MS, this.twMs) : undefined);
    this.enter('suspect');
  }

  private enter(status: WatchdogStatus): void {
    if (status === this.status) return;
    this.status = status;
    this.actions.onChange();
  }
}
