import type { Clock, Timer } from '@cordboard/time';
import type { MayWait } from './hooks';
import { Rejection } from './rejection';

/** How long one message may wait, its time in the queue included. Its sender gives up after 32 s. */
export const MAX_WAIT_MS = 20_000;
/** For each call. A call has a queue only while a hook waits, so the limit on transactions bounds their number. */
export const MAX_QUEUED = 64;

/** One message on its way through one kind of hook. */
export interface HookRun {
  /** Messages with the same one keep their order. Unset for a message that has no order to keep. */
  readonly callId: string | undefined;
  readonly count: number;
  call(index: number): MayWait;
  /** Asked after each wait. With false, the remaining hooks and `done` are not called. */
  wanted(): boolean;
  /** With what a hook has thrown, if one has. */
  done(error: Error | undefined): void;
}

interface Waiting {
  readonly run: HookRun;
  /** The index of the hook to go on with. */
  next: number;
  readonly limit: Timer;
  over: boolean;
}

interface CallQueue {
  /** The message that a hook holds. */
  head: Waiting | undefined;
  behind: Waiting[];
}

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/**
 * Takes messages through hooks that may wait. While one is held, the later messages of its call queue behind it, so
 * that a BYE cannot overtake an ACK, nor a 200 a 183. Until a hook returns a promise, it makes no promise or timer.
 */
export class HookRunner {
  private readonly queues = new Map<string, CallQueue>();

  constructor(
    private readonly clock: Clock,
    readonly onError: (error: unknown) => void,
  ) {}

  run(run: HookRun): void {
    const queue = this.queueOf(run);
    if (!queue?.head) this.advance(run, undefined);
    else if (queue.behind.length < MAX_QUEUED) queue.behind.push(this.startWaiting(run));
    else run.done(new Rejection(500, 'RFC 3261 21.5.1', 'too many messages of this call are waiting'));
  }

  private queueOf({ callId }: HookRun): CallQueue | undefined {
    return callId !== undefined && this.queues.size > 0 ? this.queues.get(callId) : undefined;
  }

  private advance(run: HookRun, waiting: Waiting | undefined): void {
    let error: Error | undefined;
    try {
      for (let index = waiting?.next ?? 0; index < run.count; index++) {
        const promise = run.call(index);
        if (promise) return this.hold(waiting ?? this.startWaiting(run), index + 1, promise);
      }
    } catch (thrown) {
      error = asError(thrown);
    }
    if (waiting) stopWaiting(waiting);
    run.done(error);
  }

  private startWaiting(run: HookRun): Waiting {
    const expire = (): void => this.resume(waiting, new Rejection(504, 'RFC 3261 21.5.5', 'a step has taken too long'));
    const waiting: Waiting = { run, next: 0, limit: this.clock.after(MAX_WAIT_MS, expire), over: false };
    return waiting;
  }

  private hold(waiting: Waiting, next: number, promise: Promise<void>): void {
    promise.then(
      () => this.resume(waiting),
      (thrown: unknown) => this.resume(waiting, asError(thrown)),
    );
    waiting.next = next;
    const { run } = waiting;
    if (run.callId !== undefined) {
      const queue = this.queueOf(run);
      if (queue) queue.head = waiting;
      else this.queues.set(run.callId, { head: waiting, behind: [] });
    }
  }

  private resume(waiting: Waiting, error?: Error): void {
    if (waiting.over) return;
    const { run } = waiting;
    const queue = this.queueOf(run);
    if (queue?.head === waiting) queue.head = undefined;
    else if (queue) queue.behind = queue.behind.filter((other) => other !== waiting);
    // With no head, the next hooks of this same message run at once, before the messages behind it.
    this.proceed(waiting, error);
    while (queue && !queue.head) {
      const next = queue.behind.shift();
      if (!next) return void this.queues.delete(run.callId ?? '');
      this.proceed(next);
    }
  }

  /** No caller is left to catch an error here, and the queue must move on. */
  private proceed(waiting: Waiting, error?: Error): void {
    const { run } = waiting;
    try {
      const wanted = run.wanted();
      if (wanted && !error) return this.advance(run, waiting);
      stopWaiting(waiting);
      if (wanted) run.done(error);
      else if (error && !(error instanceof Rejection)) this.onError(error);
    } catch (thrown) {
      this.onError(thrown);
    }
  }
}

function stopWaiting(waiting: Waiting): void {
  waiting.over = true;
  waiting.limit.cancel();
}
