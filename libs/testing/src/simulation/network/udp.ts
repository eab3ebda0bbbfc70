import { EventEmitter } from 'node:events';
import type { Owner } from '../owner';
import { type Address, familyOf, isLoopback, numeric, type Ports, sourceFor, systemError } from './ports';

const MAX_DATAGRAM_BYTES = 65_507;

const notRunning = () => Object.assign(new Error('Not running'), { code: 'ERR_SOCKET_DGRAM_NOT_RUNNING' });

/** Stands in for a socket of node:dgram. */
export class UdpSocket extends EventEmitter {
  private local: Address | undefined;
  private remote: Address | undefined;
  private closed = false;
  private referenced = true;

  constructor(
    private readonly ports: Ports<UdpSocket>,
    private readonly owner: Owner,
    private readonly type: 'udp4' | 'udp6',
  ) {
    super();
  }

  bind(...args) {
    if (typeof args.at(-1) === 'function') this.once('listening', args.pop());
    const { port = 0, address = this.type === 'udp6' ? '::' : '0.0.0.0' } =
      typeof args[0] === 'object' ? args[0] : { port: args[0], address: args[1] };
    try {
      this.local = this.ports.bind('bind', { address: numeric(address), port }, this);
      this.owner.handles.add(this);
      this.later('listening');
    } catch (error) {
      this.later('error', error);
    }
    return this;
  }

  connect(port: number, address?: string, connected?: () => void) {
    if (!this.local) this.bind();
    if (connected) this.once('connect', connected);
    this.remote = { address: numeric(address), port };
    this.later('connect');
  }

  send(data: string | Uint8Array, ...args) {
    if (this.closed) throw notRunning();
    const sent = typeof args.at(-1) === 'function' ? args.pop() : undefined;
    const to = this.remote ?? { port: args[0], address: numeric(args[1]) };
    if (!(to.port > 0 && to.port < 65_536))
      throw Object.assign(new RangeError(`Port should be > 0 and < 65536`), { code: 'ERR_SOCKET_BAD_PORT' });
    if (!this.local) this.bind();
    const bytes = Buffer.from(data);
    const reachable = isLoopback(to.address) && familyOf(to.address) === familyOf(this.local.address);
    const fault = bytes.length > MAX_DATAGRAM_BYTES ? 'EMSGSIZE' : !reachable && 'ENETUNREACH';
    if (sent) this.owner.soon(() => (fault ? sent(systemError('send', fault, to)) : sent(null, bytes.length)));
    if (fault || this.owner.ended) return;
    const from = { address: sourceFor(this.local.address, to.address), port: this.local.port };
    const receiver = this.ports.find(to);
    if (receiver?.hears(from))
      receiver.later('message', bytes, { ...from, family: familyOf(from.address), size: bytes.length });
    // Only a connected socket is told of ICMP.
    else if (this.remote) this.later('error', systemError('recvmsg', 'ECONNREFUSED', to));
  }

  address() {
    return { ...this.local, family: familyOf(this.local.address) };
  }

  close(closed?: () => void) {
    if (this.closed) throw notRunning();
    if (closed) this.once('close', closed);
    this.release();
    this.owner.soon(() => this.emit('close'));
    return this;
  }

  release() {
    if (this.local && !this.closed) this.ports.free(this.local);
    this.closed = true;
    this.owner.handles.delete(this);
  }

  getSendQueueSize() {
    return 0;
  }

  hasRef() {
    return this.referenced;
  }

  unref() {
    this.referenced = false;
    return this;
  }

  private hears({ address, port }: Address) {
    return !this.remote || (this.remote.address === address && this.remote.port === port);
  }

  private later(event: string, ...args) {
    this.owner.soon(() => this.closed || this.emit(event, ...args));
  }
}
