import type { Scheduler } from './scheduler';

/** A timer or a socket. */
export interface Handle {
  /** Whether it keeps its process alive. */
  hasRef(): boolean;
  release(): void;
}

/** Whose a new timer or socket is. */
export interface Tenancy {
  readonly owner: Owner;
}

/** What the timers and sockets of one process have in common: they wait while it is frozen, and end with it. */
export class Owner {
  readonly handles = new Set<Handle>();
  ended = false;
  private waiting: (() => void)[] | undefined;

  constructor(readonly scheduler: Scheduler) {}

  get hasWork() {
    return !!this.waiting || [...this.handles].some((handle) => handle.hasRef());
  }

  run(action: () => void) {
    if (this.waiting) this.waiting.push(action);
    else if (!this.ended) action();
  }

  soon(action: () => void) {
    return this.scheduler.soon(() => this.run(action));
  }

  freeze() {
    this.waiting ??= [];
  }

  thaw() {
    for (const action of this.waiting ?? []) this.soon(action);
    this.waiting = undefined;
  }

  end() {
    this.ended = true;
    this.waiting = undefined;
    for (const handle of this.handles) handle.release();
    this.handles.clear();
  }
}
