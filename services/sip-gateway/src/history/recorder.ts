import { encode, outcomeOf, RequestRecord } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { type HistoryQueue, WARN_EVERY_MS, whileLogIsAway } from '@cordboard/event-log';
import type { Settings } from '@cordboard/settings';
import type { Count } from '@cordboard/sip';
import { TokenBucket } from '@cordboard/sip-overload';
import { atMostEvery, type Clock } from '@cordboard/time';
import type { RetryPolicy } from 'cockatiel';

const GATHER_MS = 200;
/** Well below the largest message that NATS takes by default. */
const BATCH_BYTES = 256 * 1024;
export const MAX_HELD_BYTES = 16 * 2 ** 20;
/** Rejections that cost their sender nothing, so that a flood cannot push the rest out of history. */
export const CHEAP_PER_SECOND = 20;

/** Sends the records of requests on in batches, beside the calls. It holds them, up to a bound, while NATS is away. */
export class Recorder {
  private readonly held: Buffer[] = [];
  private readonly cheap = new TokenBucket(CHEAP_PER_SECOND, 5 * CHEAP_PER_SECOND);
  private readonly retries: RetryPolicy;
  private readonly warnOfLoss: (cause: string) => void;
  private heldBytes = 0;
  private sending = false;

  constructor(
    private readonly queue: Pick<HistoryQueue, 'add'>,
    private readonly which: Settings['history']['requests'],
    private readonly clock: Clock,
    private readonly count: Count,
    private readonly isDiskFull: () => boolean,
    warn: (message: string) => void,
  ) {
    this.retries = whileLogIsAway((cause) => warn(`the records of requests are held back: ${cause}`));
    this.warnOfLoss = atMostEvery(WARN_EVERY_MS, (cause) => warn(`records of requests were dropped: ${cause}`));
  }

  get idle(): boolean {
    return !this.sending;
  }

  wants(status: number): boolean {
    return this.which === 'all' || (this.which === 'failed' && outcomeOf(status) === 'failure');
  }

  /** For a request that is refused before any other service has seen it. */
  hasRoomForRejection(): boolean {
    if (this.which === 'none') return false;
    const room = this.cheap.take(this.clock.now());
    if (!room) this.count('refusals_not_recorded');
    return room;
  }

  add(record: RequestRecord): void {
    const bytes = encode(RequestRecord, record);
    if (this.heldBytes + bytes.length > MAX_HELD_BYTES || bytes.length > BATCH_BYTES || this.isDiskFull())
      return this.count('records_dropped');
    this.held.push(bytes);
    this.heldBytes += bytes.length;
    if (!this.sending) void this.send();
  }

  private async send(): Promise<void> {
    this.sending = true;
    for (let pauseMs = GATHER_MS; this.held.length > 0;) {
      if (pauseMs > 0) await new Promise<void>((resolve) => this.clock.after(pauseMs, resolve));
      let [length, bytes] = [0, 0];
      for (; length < this.held.length && bytes < BATCH_BYTES; length++) bytes += this.held[length]?.length ?? 0;
      await this.sendBatch(this.held.splice(0, length));
      this.heldBytes -= bytes;
      pauseMs = this.heldBytes < BATCH_BYTES ? GATHER_MS : 0;
    }
    this.sending = false;
  }

  private async sendBatch(requests: Buffer[]): Promise<void> {
    try {
      // The database takes a record only once, so a batch may be sent twice.
      await this.retries.execute(() => this.queue.add({ requests }));
    } catch (error) {
      requests.forEach(() => this.count('records_dropped'));
      this.warnOfLoss(messageOf(error));
    }
  }
}
