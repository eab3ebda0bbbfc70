import type { Msg, NatsConnection } from '@nats-io/transport-node';

const ASK_AGAIN_MS = 5000;

/** A subscription that asks again if NATS refuses it, so that new permissions take effect without a restart. */
export class Listener {
  refused = false;

  constructor(
    private readonly nats: NatsConnection,
    private readonly subject: string,
    private readonly onMessage: (message: Msg) => void,
    private readonly onRefusal?: () => void,
  ) {
    this.subscribe();
  }

  private subscribe(): void {
    if (this.nats.isClosed()) return;
    const subscription = this.nats.subscribe(this.subject, {
      callback: (error, message) => (error ? this.askAgain() : this.onMessage(message)),
    });
    // A refusal comes before the answer to this, and also after a new connection.
    const settle = (): void => void (this.refused = subscription.isClosed());
    if (this.refused) void this.nats.flush().then(settle, settle);
  }

  private askAgain(): void {
    this.refused = true;
    this.onRefusal?.();
    setTimeout(() => this.subscribe(), ASK_AGAIN_MS).unref();
  }
}
