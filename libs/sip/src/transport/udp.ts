import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { systemClock } from '@cordboard/time';
import type { Flow, Listener, SocketAddress, TransportContext } from './flow';
import { Intake, mayOpenWork } from './intake';
import { KEEP_EVERY_MS, Pinholes } from './pinholes';
import { answerStun, isStun } from './stun';

/** Rides out a pause for garbage collection. The kernel may grant less. */
export const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;
const NO_NAMES: readonly string[] = [];
const KEEP_ALIVE = Buffer.from('\r\n\r\n');
const nothing = (): void => undefined;

interface Reader {
  recvStart?(): void;
  recvStop?(): void;
}

/**
 * Node has no public way to pause a UDP socket, and a gateway cannot close one that it still sends from.
 * Should this way go, the socket just goes on reading, and udp.test.ts fails.
 */
function readerOf(socket: Socket): Reader | undefined {
  const state = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
  return state && (Reflect.get(socket, state) as { handle?: Reader } | undefined)?.handle;
}

class UdpFlow implements Flow {
  readonly certifiedNames = NO_NAMES;
  readonly closed = false;

  constructor(
    private readonly owner: UdpListener,
    readonly listener: Listener,
    readonly remote: SocketAddress,
  ) {}

  get id(): string {
    return `${this.owner.name} ${this.remote.address} ${this.remote.port}`;
  }

  get pinhole(): Flow['pinhole'] {
    const { pinholes } = this.owner;
    return pinholes && (pinholes.isOpen(this.remote) ? 'open' : 'closed');
  }

  keepOpen(forMs: number): void {
    this.owner.pinholes?.keep(this.remote, forMs);
  }

  send(bytes: Buffer, onError?: () => void): void {
    this.owner.context.tap?.('out', bytes, this);
    this.owner.send(bytes, this.remote, onError);
  }

  whenClosed(): () => void {
    return nothing;
  }

  towards(remote: SocketAddress): Flow {
    return this.owner.flowTo(remote);
  }
}

export class UdpListener {
  readonly name: string;
  private readonly socket: Socket;
  readonly intake = new Intake(RECEIVE_BUFFER_BYTES);
  readonly pinholes: Pinholes | undefined;
  /** On a port of its own, for the phones to which no pinhole is open. They answer there because of `rport`. */
  private readonly sideSocket: Socket | undefined;
  private keepAlives: NodeJS.Timeout | undefined;
  private open = true;
  private reading = true;

  constructor(
    readonly listener: Listener,
    readonly context: TransportContext,
  ) {
    this.name = `${listener.address}/${listener.port}`;
    this.socket = this.createSocket();
    if (!context.roleBehindService || context.roleBehindService !== listener.role) return;
    const pinholes = (this.pinholes = new Pinholes(systemClock));
    this.socket.prependListener('message', (_bytes, source) => pinholes.open(source));
    this.sideSocket = this.createSocket();
  }

  async listen(): Promise<void> {
    const { socket, sideSocket, pinholes, listener } = this;
    const listening = once(socket, 'listening');
    socket.bind(listener.port, listener.address);
    await listening;
    if (!sideSocket || !pinholes) return;
    const sideListening = once(sideSocket, 'listening');
    sideSocket.bind({ address: listener.address, exclusive: true });
    await sideListening;
    const keepAlive = (): void => pinholes.due().forEach((remote) => this.send(KEEP_ALIVE, remote));
    this.keepAlives = setInterval(keepAlive, KEEP_EVERY_MS).unref();
  }

  flowTo(remote: SocketAddress): Flow {
    return new UdpFlow(this, this.listener, remote);
  }

  send(bytes: Buffer, remote: SocketAddress, onError?: () => void): void {
    if (!this.open) return;
    const socket = this.sideSocket && !this.pinholes?.use(remote) ? this.sideSocket : this.socket;
    if (socket.getSendQueueSize() > this.context.limits.sendQueueBytes) this.context.count('limit_sendQueueBytes');
    else socket.send(bytes, remote.port, remote.address, onError && ((error) => error && onError()));
  }

  /** For a socket that other processes read too. What we leave stays in the kernel for them. */
  setReading(reading: boolean): void {
    if (this.open && reading !== this.reading) readerOf(this.socket)?.[reading ? 'recvStart' : 'recvStop']?.();
    this.reading = reading;
  }

  close(): void {
    if (this.open) for (const socket of [this.socket, this.sideSocket]) socket?.close();
    clearInterval(this.keepAlives);
    this.open = false;
    this.intake.clear();
  }

  private createSocket(): Socket {
    const ipv6 = this.listener.address.includes(':');
    const socket = createSocket({
      type: ipv6 ? 'udp6' : 'udp4',
      ipv6Only: ipv6,
      recvBufferSize: RECEIVE_BUFFER_BYTES,
      // Only addresses come here, and the default look-up would defer every datagram by a tick.
      lookup: (address, _options, found) => found(null, address, ipv6 ? 6 : 4),
    });
    socket.on('message', (bytes, source) => this.receive(bytes, source));
    return socket.on('error', () => this.context.count('udp_errors'));
  }

  private receive(bytes: Buffer, source: SocketAddress): void {
    if (source.port === 0) return this.context.count('malformed_dropped');
    if (mayOpenWork(bytes)) {
      if (!this.intake.add(bytes.length, () => this.handle(bytes, source))) this.context.count('intake_dropped');
      return;
    }
    this.intake.pass();
    this.handle(bytes, source);
  }

  private handle(bytes: Buffer, source: SocketAddress): void {
    if (isStun(bytes)) {
      this.context.count('keepalives');
      const answer = answerStun(bytes, source);
      if (answer) this.send(answer, source);
    } else if (bytes.length <= 4 && bytes.every((byte) => byte <= 32)) this.context.count('keepalives');
    else this.context.deliver(bytes, this.flowTo(source));
  }
}
