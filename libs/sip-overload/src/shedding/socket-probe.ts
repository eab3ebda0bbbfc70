import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import type { SocketAddress } from '@cordboard/sip';
import { type Probe, PROBE_TIMEOUT_MS } from './queue-delay';

const LOOPBACK_FOR: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** RFC 5389 6: a Binding request, without its transaction id. */
const STUN_REQUEST = Buffer.from('000100002112a442', 'hex');

/** What waits in the kernel's buffer of a UDP socket shows in no other way. Our listeners answer STUN. */
export function socketProbe({ address, port }: SocketAddress): Probe {
  const ipv6 = address.includes(':');
  const own = LOOPBACK_FOR[address] ?? address;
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
