import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { codeOf } from '@cordboard/errors';

/** Rejects with the system's error if the port cannot be had. */
export async function probePort(protocol: 'UDP' | 'TCP', address: string, port: number): Promise<void> {
  const ipv6Only = address.includes(':');
  const socket = protocol === 'UDP' ? createSocket({ type: ipv6Only ? 'udp6' : 'udp4', ipv6Only }) : createServer();
  const listening = once(socket, 'listening');
  if ('bind' in socket) socket.bind(port, address);
  else socket.listen({ host: address, port, ipv6Only });
  try {
    await listening;
  } finally {
    await new Promise((resolve) => socket.close(resolve as () => void));
  }
}

const given = new Set<number>();

/** For a port that something is about to listen on. */
export const reservePort = (port: number): void => void given.add(port);

/** Free for UDP and TCP. Below the range that the kernel lends to clients, so that a server which restarts gets it back. */
export async function freePort(address = '127.0.0.1'): Promise<number> {
  if (given.size > 5000) given.clear();
  for (let attempt = 0; ; attempt++) {
    const port = randomInt(20_000, 32_000);
    if (given.has(port)) continue;
    try {
      await probePort('TCP', address, port);
      await probePort('UDP', address, port);
      given.add(port);
      return port;
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE' || attempt > 100) throw error;
    }
  }
}
