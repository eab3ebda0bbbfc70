import type { EventEmitter } from 'node:events';
import { isIP } from 'node:net';
import { Duplex } from 'node:stream';
import type { Owner } from '../owner';
import { type Address, familyOf, isLoopback, numeric, type Ports, sourceFor, systemError } from './ports';

export interface TcpListener {
  readonly owner: Owner;
  accept(socket: TcpSocket): void;
}

/** The arguments of `connect` and `listen`, in either of their forms. */
export function optionsIn(args) {
  const done = typeof args.at(-1) === 'function' ? args.at(-1) : undefined;
  const host = typeof args[1] === 'string' ? args[1] : undefined;
  return [typeof args[0] === 'object' ? args[0] : { port: args[0], host }, done] as const;
}

/** Stands in for a socket of node:net. Its buffers have no limit, so a writer never has to wait. */
export class TcpSocket extends Duplex {
  connecting = false;
  localAddress?: string;
  localPort?: number;
  remoteAddress?: string;
  remotePort?: number;
  remoteFamily?: string;
  bytesRead = 0;
  bytesWritten = 0;
  private peer: TcpSocket | undefined;
  private referenced = true;
  private sentFin = false;
  private idle: { ms: number; timer?: { cancel(): void } } = { ms: 0 };

  constructor(
    private readonly ports: Ports<TcpListener>,
    private readonly owner: Owner,
  ) {
    super({ allowHalfOpen: false });
  }

  connect(...args) {
    const [{ host, port, localAddress }, connected] = optionsIn(args);
    if (connected) this.once('connect', connected);
    const to = { address: numeric(host), port: Number(port) };
    this.connecting = true;
    this.owner.handles.add(this);
    this.later(() => {
      const listener = isLoopback(to.address) && this.ports.find(to);
      const fault = isLoopback(to.address) ? 'ECONNREFUSED' : isIP(to.address) ? 'ENETUNREACH' : 'ENOTFOUND';
      if (!listener) return this.destroy(systemError('connect', fault, to));
      const from = { address: sourceFor(localAddress, to.address), port: this.ports.ephemeral() };
      const accepted = new TcpSocket(this.ports, listener.owner);
      accepted.join(this, to, from);
      this.join(accepted, from, to);
      accepted.later(() => listener.accept(accepted));
      this.emit('connect');
      this.emit('ready');
    });
    return this;
  }

  address() {
    return { address: this.localAddress, port: this.localPort, family: this.remoteFamily };
  }

  setTimeout(ms: number, expired?: () => void) {
    if (expired) this.once('timeout', expired);
    this.idle.ms = ms;
    this.touch();
    return this;
  }

  setNoDelay() {
    return this;
  }

  setKeepAlive() {
    return this;
  }

  destroySoon() {
    this.end(() => this.destroy());
  }

  resetAndDestroy() {
    this.peer?.reset();
    return this.destroy();
  }

  hasRef() {
    return this.referenced;
  }

  ref() {
    this.referenced = true;
    return this;
  }

  unref() {
    this.referenced = false;
    return this;
  }

  /** As the system closes it, with no word to the owner. */
  release() {
    this.idle.timer?.cancel();
    this.owner.handles.delete(this);
    this.sendFin();
  }

  override _read() {}

  override _writev(chunks: { chunk: Buffer }[], written: (error?: Error) => void) {
    if (this.connecting) return void this.once('connect', () => this._writev(chunks, written));
    const { peer } = this;
    const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
    this.bytesWritten += bytes.length;
    this.touch();
    if (peer?.destroyed || peer?.owner.ended) this.reset();
    else if (!this.sentFin) peer?.later(() => peer.receive(bytes));
    written();
  }

  override _final(done: () => void) {
    if (this.connecting) return void this.once('connect', () => this._final(done));
    this.sendFin();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void) {
    this.connecting = false;
    this.release();
    this.owner.soon(() => done(error));
  }

  private join(peer: TcpSocket, local: Address, remote: Address) {
    [this.peer, this.connecting] = [peer, false];
    [this.localAddress, this.localPort] = [local.address, local.port];
    [this.remoteAddress, this.remotePort, this.remoteFamily] = [remote.address, remote.port, familyOf(remote.address)];
    this.owner.handles.add(this);
  }

  private receive(bytes: Buffer) {
    this.bytesRead += bytes.length;
    this.touch();
    this.push(bytes);
  }

  private sendFin() {
    const { peer } = this;
    // The read lets a socket that nobody reads from see its end.
    if (!this.sentFin) peer?.later(() => (peer.push(null), peer.read(0)));
    this.sentFin = true;
  }

  private reset() {
    const error = Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET', syscall: 'read' });
    this.later(() => this.readableEnded || this.destroy(error));
  }

  private touch() {
    const { idle } = this;
    idle.timer?.cancel();
    if (idle.ms > 0) idle.timer = this.owner.scheduler.after(idle.ms, () => this.later(() => this.emit('timeout')));
  }

  private later(action: () => void) {
    this.owner.soon(() => this.destroyed || action());
  }
}

/** Makes a server of TCP, TLS or HTTP listen on the simulated network. The protocol above TCP stays Node's own. */
export function rehome<Server extends EventEmitter>(server: Server, ports: Ports<TcpListener>, owner: Owner) {
  let local: Address | undefined;
  let [referenced, closing] = [true, false];
  const sockets = new Set<TcpSocket>();
  const closeIfEmpty = () => {
    if (!closing || sockets.size > 0) return;
    closing = false;
    owner.soon(() => server.emit('close'));
  };
  const listener = {
    owner,
    accept(socket: TcpSocket) {
      if (!local || sockets.size >= server.maxConnections) return void socket.destroy();
      sockets.add(socket.once('close', () => (sockets.delete(socket), closeIfEmpty())));
      server.emit('connection', socket);
    },
    hasRef: () => referenced,
    release() {
      if (local) ports.free(local);
      local = undefined;
      owner.handles.delete(listener);
    },
  };
  // An HTTP server would start a real timer.
  server.removeAllListeners('listening');
  Object.defineProperty(server, 'listening', { get: () => !!local });
  return Object.assign(server, {
    listen(...args) {
      const [{ host = '0.0.0.0', port }, listening] = optionsIn(args);
      if (listening) server.once('listening', listening);
      try {
        local = ports.bind('listen', { address: numeric(host), port }, listener);
        owner.handles.add(listener);
        owner.soon(() => server.emit('listening'));
      } catch (error) {
        owner.soon(() => server.emit('error', error));
      }
      return server;
    },
    close(closed?: () => void) {
      if (closed) server.once('close', closed);
      listener.release();
      closing = true;
      closeIfEmpty();
      return server;
    },
    address: () => (local ? { ...local, family: familyOf(local.address) } : null),
    ref: () => ((referenced = true), server),
    unref: () => ((referenced = false), server),
  });
}
