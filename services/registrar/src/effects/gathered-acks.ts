import type { Clock } from '@cordboard/time';
import type { JsMsg } from '@nats-io/jetstream';

export const GATHER_ACKS_MS = 50;

/**
 * Acknowledges in batches, since each write wakes NATS. It is for commits that had no effect, as nothing is
 * repeated if such an acknowledgement is lost. The consumer's `max_ack_pending` bounds a batch.
 */
export class GatheredAcks {
  private readonly waiting: Pick<JsMsg, 'ack'>[] = [];

  constructor(private readonly clock: Clock) {}

  add(message: Pick<JsMsg, 'ack'>): void {
    if (this.waiting.push(message) === 1) this.clock.after(GATHER_ACKS_MS, () => this.flush());
  }

  flush(): void {
    for (const message of this.waiting.splice(0)) message.ack();
  }
}
