import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import type { NatsConnection } from '@nats-io/transport-node';

const LAST_WRITE_MS = 200;

/** The open sockets to NATS, by the ids that the server's greeting gave them. */
const sockets = new Map<string, Socket>();
let watching = false;

const keyOf = (server: string | undefined, client: string | number | undefined): string => `${server} ${client}`;

function noteGreeting(socket: Socket, bytes: Buffer | string): void {
  const text = bytes.slice(0, 4096).toString();
  if (!text.startsWith('INFO ')) return;
  const key = keyOf(/"server_id":"(\w+)"/.exec(text)?.[1], /"client_id":(\d+)/.exec(text)?.[1]);
  for (const [other, { destroyed }] of sockets) if (destroyed) sockets.delete(other);
  sockets.set(key, socket);
}

function close(socket: Socket): void {
  if (socket.destroyed) return;
  // A TLS socket on top of it must go first. Otherwise its last write fails after the client has stopped listening.
  socket.emit('close', false);
  socket.destroy();
}

/** Call it before connecting. The client does not hand out its socket, but Node announces each one that is dialled. */
export function watchSockets(): void {
  if (watching) return;
  watching = true;
  subscribe('net.client.socket', (message) => {
    const { socket } = message as { socket: Socket };
    const listen = (): unknown => socket.prependOnceListener('data', (bytes) => noteGreeting(socket, bytes));
    // The client removes all listeners as it connects.
    socket.once('connect', () => process.nextTick(listen));
  });
}

/**
 * Before the client leaves a server, it waits until it has written all that it holds. A dead server takes no more once
 * the socket's buffer is full, so that wait would last until TCP gives up.
 */
export async function hangUpInTime(nats: NatsConnection): Promise<void> {
  for await (const { type } of nats.status()) {
    if (type !== 'staleConnection' && type !== 'forceReconnect') continue;
    const socket = sockets.get(keyOf(nats.info?.server_id, nats.info?.client_id));
    if (socket) setTimeout(() => close(socket), LAST_WRITE_MS).unref();
  }
}
