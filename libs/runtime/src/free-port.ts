import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { codeOf } from '@cordboard/errors';
import { handleWhen, retry } from 'cockatiel';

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

const MAX_CLAIMS = 1000;
/** The ports that this process has given out, the oldest first. */
const claims = new Map<number, Server | undefined>();

/** For a port that something is about to listen on. */
export const reservePort = (port: number): void => void claims.set(port, claims.get(port));

/**
 * Keeps other processes from choosing the port while nothing listens on it: before its server starts, or while that restarts.
 * An abstract socket has one owner in a network namespace, and goes with its process. Only Linux has them.
 */
async function claim(port: number): Promise<void> {
  for (const [oldest, server] of claims) {
    if (claims.size < MAX_CLAIMS) break;
    server?.close();
    claims.delete(oldest);
  }
  reservePort(port);
  if (process.platform !== 'linux') return;
  const server = createServer((socket) => socket.destroy()).unref();
  claims.set(port, server);
  await once(server.listen({ path: `\0cordboard-port-${port}`, exclusive: true }), 'listening');
}

const whileTaken = retry(
  handleWhen((error) => codeOf(error) === 'EADDRINUSE'),
  { maxAttempts: 100 },
);

/** Free for UDP and TCP. Below the range that the kernel lends to clients, so that a server which restarts gets it back. */
export function freePort(address = '127.0.0.1'): Promise<number> {
  return whileTaken.execute(async () => {
    let port: number;
    do port = randomInt(20_000, 32_000);
    while (claims.has(port));
    // First, since a probe would be in the way of a server that is about to listen.
    await claim(port);
    await probePort('TCP', address, port);
    await probePort('UDP', address, port);
    return port;
  });
}
