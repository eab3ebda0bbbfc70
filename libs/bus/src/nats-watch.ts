import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NatsConnection } from '@nats-io/transport-node';
import { PING_EVERY_MS, SILENT_AFTER_MS } from './nats';

/** Asks the server once a second. With each `answer`, all that it sent us before has been read. */
export class NatsWatch extends EventEmitter<{ answer: [] }> {
  private heardAt = performance.now();
  private askedAt = this.heardAt;

  constructor(nats: NatsConnection) {
    super();
    void this.watch(nats);
  }

  /** Whether the server has answered of late. */
  get answers(): boolean {
    return performance.now() - this.heardAt < SILENT_AFTER_MS;
  }

  /** Since the last ping that it has answered was sent, or the connection was lost with all that waited in it. */
  get silentMs(): number {
    return performance.now() - this.askedAt;
  }

  private async watch(nats: NatsConnection): Promise<void> {
    while (!nats.isClosed()) {
      const sentAt = performance.now();
      await nats.flush().then(
        () => {
          [this.askedAt, this.heardAt] = [sentAt, performance.now()];
          this.emit('answer');
        },
        () => (this.askedAt = performance.now()),
      );
      await sleep(Math.max(sentAt + PING_EVERY_MS - performance.now(), 0), undefined, { ref: false });
    }
  }
}
