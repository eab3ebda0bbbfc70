import { encode, Presence, type ServiceName } from '@cordboard/contracts';
import type { NatsConnection } from '@nats-io/transport-node';

const EVERY_MS = 1000;
const GONE_AFTER_ROUNDS = 3;
const MAX_REPLICAS = 1000;

/**
 * The other replicas of a service, as far as they have been heard of lately. Nothing is elected, and nothing stored.
 * Time is counted in the echoes of our own word, so nobody is missed merely because NATS is away.
 */
export class Replicas {
  /** For each, the round in which it was last heard. */
  private readonly heard = new Map<string, number>();
  private readonly subject: string;
  private readonly timer = setInterval(() => this.announce(), EVERY_MS).unref();
  private round = 0;
  private roundAt = 0;

  constructor(
    private readonly nats: NatsConnection,
    service: ServiceName,
    private own: Presence,
    private readonly onHeard?: (other: Presence) => void,
  ) {
    this.subject = `cordboard.v1.presence.${service}`;
    nats.subscribe(this.subject, {
      callback: (error, message) => void (error ?? this.receive(Presence.decode(message.data))),
    });
    this.announce();
  }

  get others(): number {
    return this.heard.size;
  }

  /** Spares the others the wait for our silence. */
  leave(): void {
    clearInterval(this.timer);
    this.own = { ...this.own, leaving: true };
    this.announce();
  }

  private receive(presence: Presence): void {
    const { instance, leaving } = presence;
    if (instance === this.own.instance) return this.nextRound();
    if (leaving) return void this.heard.delete(instance);
    if (!this.heard.has(instance) && this.heard.size >= MAX_REPLICAS) return;
    // A newcomer need not wait for the next round.
    if (!this.heard.has(instance)) this.announce();
    this.heard.set(instance, this.round);
    this.onHeard?.(presence);
  }

  private nextRound(): void {
    // Echoes that have piled up count as one.
    if (performance.now() - this.roundAt < 0.8 * EVERY_MS) return;
    this.roundAt = performance.now();
    this.round++;
    for (const [instance, round] of this.heard)
      if (this.round - round >= GONE_AFTER_ROUNDS) this.heard.delete(instance);
  }

  private announce(): void {
    if (!this.nats.isClosed()) this.nats.publish(this.subject, encode(Presence, this.own));
  }
}
