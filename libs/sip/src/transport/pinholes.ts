import type { Clock } from '@cordboard/time';
import { LRUCache } from 'lru-cache';
import type { SocketAddress } from './flow';

/** Linux forgets a translation of UDP after 30 s without a datagram, or later. */
const OPEN_FOR_MS = 28_000;
const IDLE_MS = 15_000;
export const KEEP_EVERY_MS = 5000;
const MAX_PINHOLES = 200_000;

interface Pinhole {
  readonly remote: SocketAddress;
  usedAt: number;
  keptUntil: number;
}

const keyOf = ({ address, port }: SocketAddress): string => `${address} ${port}`;
const table = (): LRUCache<string, Pinhole> => new LRUCache({ maxSize: MAX_PINHOLES, sizeCalculation: () => 1 });

/**
 * Behind a Kubernetes Service, a phone's datagram makes a translation that leads to one gateway. While it lasts, that
 * gateway's datagrams go back through it. Any other datagram from a SIP port makes a translation of its own, with
 * which the phone's next one then collides, so that it arrives with another source port.
 */
export class Pinholes {
  private readonly recent = table();
  /** Those of registered phones. They are apart, so that a flood from strangers does not displace them. */
  private readonly kept = table();

  constructor(private readonly clock: Pick<Clock, 'now'>) {}

  /** A datagram has come to the SIP port. */
  open(remote: SocketAddress): void {
    const known = this.find(remote);
    if (known) known.usedAt = this.clock.now();
    else this.recent.set(keyOf(remote), { remote, usedAt: this.clock.now(), keptUntil: 0 });
  }

  isOpen(remote: SocketAddress): boolean {
    return this.clock.now() - (this.find(remote)?.usedAt ?? -Infinity) < OPEN_FOR_MS;
  }

  /** Whether a datagram may leave from the SIP port. It then keeps the pinhole open. */
  use(remote: SocketAddress): boolean {
    const open = this.isOpen(remote);
    if (open) this.open(remote);
    return open;
  }

  /** For at least so long. With 0, no longer. */
  keep(remote: SocketAddress, forMs: number): void {
    const known = this.find(remote);
    if (!known) return;
    known.keptUntil = forMs > 0 ? Math.max(known.keptUntil, this.clock.now() + forMs) : 0;
    this.kept.set(keyOf(remote), known);
  }

  /** The phones that need a keep-alive now. Call it every KEEP_EVERY_MS. */
  due(): SocketAddress[] {
    const now = this.clock.now();
    const idle = [...this.kept.values()].filter(({ usedAt }) => now - usedAt >= IDLE_MS);
    for (const { remote, keptUntil } of idle) if (keptUntil <= now) this.kept.delete(keyOf(remote));
    const due = idle.filter(({ keptUntil, usedAt }) => keptUntil > now && now - usedAt < OPEN_FOR_MS);
    return due.map(({ remote }) => remote);
  }

  private find(remote: SocketAddress): Pinhole | undefined {
    const key = keyOf(remote);
    return this.kept.get(key) ?? this.recent.get(key);
  }
}
