import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';

/** The same for a TLS socket and for the one beneath it. */
const nameOf = ({ remoteAddress, remotePort, localAddress }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress}`;

/**
 * Over the limit, the oldest connection with no call under way gives way to the new one. A call with a wrong token is
 * over at once, so those who guess cannot use up the room.
 */
export function limitConnections(server: Server, limit: number, isCall: (request: IncomingMessage) => boolean): void {
  const open = new Map<string, { socket: Socket; calls: number }>();
  server.on('connection', (socket: Socket) => {
    const name = nameOf(socket);
    open.set(name, { socket, calls: 0 });
    socket.once('close', () => open.get(name)?.socket === socket && open.delete(name));
    if (open.size <= limit) return;
    const [oldest = name, idle] = [...open].find(([, { calls }]) => calls === 0) ?? [];
    open.delete(oldest);
    idle?.socket.destroy();
  });
  server.prependListener('request', (request, response) => {
    const connection = isCall(request) && open.get(nameOf(request.socket));
    if (!connection) return;
    connection.calls++;
    response.once('close', () => connection.calls--);
  });
}
