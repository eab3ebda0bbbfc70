import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { isWildcard } from '@cordboard/settings';
import type { Listener } from '@cordboard/sip';

/** Goes through a queue that requests go through, and does no work. */
export type Probe = () => Promise<unknown>;

export const PROBE_TIMEOUT_MS = 2000;
/** A queue counts only if it stands: the best of so many probes, as in RFC 8289. */
const WINDOW = 3;

/** The time that work waits in one queue. What the HSS or a server takes to answer is no part of it. */
export class QueueDelay {
  private samples: { sentAt: number; backAt?: number }[] = [];

  constructor(
    private readonly probe: Probe,
    private readonly passes = 1,
  ) {}

  measure(): void {
    const sample: QueueDelay['samples'][number] = { sentAt: performance.now() };
    this.samples = [...this.samples.slice(1 - PROBE_TIMEOUT_MS / 100), sample];
    const back = (): void => void (sample.backAt = performance.now());
    this.probe().then(back, back);
  }

  forget(): void {
    this.samples = [];
  }

  get ms(): number {
    const now = performance.now();
    const returned = this.samples.findLastIndex(({ backAt }) => backAt !== undefined);
    const waits = this.samples.map(({ sentAt, backAt = now }) => backAt - sentAt);
    const standing = returned + 1 < WINDOW ? 0 : Math.min(...waits.slice(returned + 1 - WINDOW, returned + 1));
    // Those that are still out have waited at least so long.
    return this.passes * Math.max(standing, waits[returned + WINDOW] ?? 0);
  }
}

/** The same for a queue that knows its own delay. */
export class ReportedDelay {
  private samples: number[] = [];

  constructor(private readonly read: () => number) {}

  measure(): void {
    this.samples = [...this.samples.slice(2 - WINDOW), this.read()];
  }

  forget(): void {
    this.samples = [];
  }

  get latestMs(): number {
    return this.read();
  }

  get ms(): number {
    return this.samples.length + 1 < WINDOW ? 0 : Math.min(...this.samples, this.read());
  }
}

/** RFC 5389 6: a Binding request, without its transaction id. */
const STUN_REQUEST = Buffer.from('000100002112a442', 'hex');

/** What waits in the kernel's buffer of a UDP socket shows in no other way. Our listeners answer STUN. */
export function socketProbe({ address, port }: Listener): Probe {
  const ipv6 = address.includes(':');
  const own = isWildcard(address) ? (ipv6 ? '::1' : '127.0.0.1') : address;
  const waiting = new Map<string, () => void>();
  const socket = createSocket(ipv6 ? 'udp6' : 'udp4').unref();
  socket.on('error', () => undefined).on('message', (answer) => waiting.get(answer.toString('hex', 8, 20))?.());
  socket.bind({ address: own, exclusive: true });
  return () =>
    new Promise<void>((resolve) => {
      const id = randomBytes(12);
      const finish = (): void => {
        clearTimeout(timer);
        waiting.delete(id.toString('hex'));
        resolve();
      };
      const timer = setTimeout(finish, PROBE_TIMEOUT_MS);
      waiting.set(id.toString('hex'), finish);
      socket.send(Buffer.concat([STUN_REQUEST, id]), port, own);
    });
}
