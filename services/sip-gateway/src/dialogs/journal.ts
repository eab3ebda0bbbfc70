import { BusyMap } from '@cordboard/bus';
import type { Dialog, DialogEvent } from '@cordboard/contracts';
import type { Advance, DialogCommand } from '@cordboard/cscf';
import { messageOf } from '@cordboard/errors';
import { type AggregateLog, EMPTY, type Snapshot, WARN_EVERY_MS, whileLogIsAway } from '@cordboard/event-log';
import { type Count } from '@cordboard/sip';
import { atMostEvery, type Clock } from '@cordboard/time';
import type { RetryPolicy } from 'cockatiel';
import { LRUCache } from 'lru-cache';
import { dialogDecider } from './decider';

export const MAX_BUFFERED = 50_000;
const UNCOPIED = 1000;
/** Enough to spare short calls a read. The log has the rest. */
const REMEMBERED = 2000;
export const EARLY_BYTES = 32 * 2 ** 20;
/** Longer than a call rings, or waits in a queue. */
export const EARLY_MS = 3_600_000;

/** Nobody waits for the start or the end of a call, so those of a few milliseconds share one write to NATS. */
export const GATHER_MS = 5;

/** The start of a call may reach the log from another gateway, and later than its end does from here. */
const LATE_START_MS = [2000, 15_000];

interface Entry {
  readonly command: DialogCommand;
  readonly tries: number;
  readonly written: () => void;
}

/** Roughly, with the objects around the strings. */
const sizeOf = (advances: Advance[]): number =>
  advances
    .flatMap((advance) => Object.values(advance) as unknown[])
    .reduce<number>((sum, value) => sum + (typeof value === 'string' ? value.length : 0), 300 * advances.length);

/** Appends dialog events beside the call: in order for each dialog, and held back, up to a bound, while NATS is away. */
export class DialogJournal {
  private readonly queues = new BusyMap<string, Entry[]>();
  private readonly known = new LRUCache<string, Snapshot<Dialog>>({ max: REMEMBERED });
  /** The last request of each end in a dialog that is not confirmed yet, such as a PRACK. Its CSeq and target count once it is. */
  private readonly early = new LRUCache<string, Advance[]>({
    maxSize: EARLY_BYTES,
    sizeCalculation: sizeOf,
    ttl: EARLY_MS,
    ttlResolution: 0,
    perf: { now: () => this.clock.now() },
  });
  private readonly retries: RetryPolicy;
  private readonly warnOfLoss: (cause: string) => void;
  private gathering: Promise<void> | undefined;
  private buffered = 0;
  private postponed = 0;

  constructor(
    private readonly log: Pick<AggregateLog<Dialog, DialogEvent>, 'execute'>,
    private readonly clock: Clock,
    private readonly count: Count,
    warn: (message: string) => void,
    /** Sees each command that is held here, and returns what to call once it no longer is. */
    private readonly onHeld: (id: string, command: DialogCommand) => () => void = () => () => undefined,
  ) {
    this.retries = whileLogIsAway(
      (cause) => warn(`dialog events are held back: ${cause}`),
      () => count('dialog_events_retried'),
    );
    this.warnOfLoss = atMostEvery(WARN_EVERY_MS, (cause) => warn(`a dialog event was dropped: ${cause}`));
  }

  get idle(): boolean {
    return this.buffered === 0;
  }

  record(id: string, given: DialogCommand, tries = 0): void {
    if (this.buffered >= MAX_BUFFERED) return this.drop(`${MAX_BUFFERED} are held back already`);
    this.buffered++;
    // A string that was cut from a message keeps all of that message in memory. A copy does not, but takes time.
    const command = this.buffered > UNCOPIED ? structuredClone(given) : given;
    const queue = this.queues.get(id);
    const entry = { command, tries, written: this.onHeld(id, command) };
    if (queue) queue.push(entry);
    else void this.drain(id, [entry]);
  }

  private async drain(id: string, queue: Entry[]): Promise<void> {
    this.queues.set(id, queue);
    const kind = queue[0]?.command.kind;
    if (kind === 'confirm' || kind === 'end') await this.gathered();
    for (let entry = queue[0]; entry; entry = queue[0]) {
      await this.append(id, entry);
      queue.shift();
      this.buffered--;
    }
    this.queues.delete(id);
  }

  private gathered(): Promise<void> {
    return (this.gathering ??= new Promise((resolve) =>
      this.clock.after(GATHER_MS, () => resolve((this.gathering = undefined))),
    ));
  }

  private async append(id: string, entry: Entry): Promise<void> {
    const { command } = entry;
    const start = this.known.get(id) ?? (command.kind === 'confirm' ? EMPTY : undefined);
    try {
      const { state, sequence } = await this.retries.execute(() => this.log.execute(id, dialogDecider, command, start));
      if (state) this.known.set(id, { state, sequence });
      this.keepEarly(id, command, !!state);
      if (!state && command.kind === 'end') return this.endLater(id, entry);
    } catch (error) {
      this.drop(messageOf(error));
    }
    entry.written();
  }

  private drop(cause: string): void {
    this.count('dialog_events_dropped');
    this.warnOfLoss(cause);
  }

  private endLater(id: string, { command, tries, written }: Entry): void {
    const delayMs = LATE_START_MS[tries];
    if (!delayMs || this.postponed >= MAX_BUFFERED) return written();
    this.postponed++;
    const kept = structuredClone(command);
    this.clock.after(delayMs, () => {
      this.postponed--;
      this.record(id, kept, tries + 1);
      written();
    });
  }

  private keepEarly(id: string, command: DialogCommand, confirmed: boolean): void {
    const early = this.early.get(id) ?? [];
    if (confirmed && this.early.delete(id)) for (const advance of early) this.record(id, advance);
    if (confirmed || command.kind !== 'advance') return;
    const { fromTag, cseq, senderContact, receiverContact, senderAccess, receiverAccess } = command;
    const before = early.find((other) => other.fromTag === fromTag);
    const merged: Advance = {
      kind: 'advance',
      fromTag,
      cseq: Math.max(cseq, before?.cseq ?? 0),
      senderContact: senderContact ?? before?.senderContact,
      receiverContact: receiverContact ?? before?.receiverContact,
      senderAccess: senderAccess ?? before?.senderAccess,
      receiverAccess: receiverAccess ?? before?.receiverAccess,
      early: true,
    };
    this.early.set(id, [...early.filter((other) => other !== before), structuredClone(merged)].slice(-2));
  }
}
