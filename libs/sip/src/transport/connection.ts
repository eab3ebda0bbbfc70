import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { randomHex } from '../random';
import type { Listener, OwnConnection, SocketAddress, TransportContext } from './flow';

const TCP_KEEPALIVE_MS = 60_000;

/** RFC 5922 7.1: the SIP URIs and DNS names among the alternative names, or else the common name. */
function certifiedNames(socket: Socket): string[] {
  if (!(socket instanceof TLSSocket) || !socket.authorized) return [];
  const { subjectaltname, subject } = socket.getPeerCertificate();
  const names = subjectaltname
    ? subjectaltname.split(', ').flatMap((entry) => /^(?:DNS:|URI:sip:|IP Address:)([^@"]+)$/.exec(entry)?.[1] ?? [])
    : [subject?.CN ?? []].flat();
  return names.map((name) => name.toLowerCase());
}

/** What TCP, TLS and WebSocket flows share. */
export abstract class Connection implements OwnConnection {
  readonly id = randomHex(10);
  readonly remote: SocketAddress;
  readonly certifiedNames: readonly string[];
  private readonly watchers = new Set<() => void>();
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    protected readonly socket: Socket,
    readonly listener: Listener,
    protected readonly context: TransportContext,
  ) {
    this.remote = { address: socket.remoteAddress ?? '', port: socket.remotePort ?? 0 };
    this.certifiedNames = certifiedNames(socket);
    socket.setNoDelay(true).setKeepAlive(true, TCP_KEEPALIVE_MS);
    socket.setTimeout(context.limits.idleTimeoutMs, () => this.drop('idleTimeoutMs'));
    socket.on('error', () => context.count('connection_errors'));
    socket.once('close', () => {
      clearTimeout(this.deadline);
      for (const watcher of [...this.watchers]) watcher();
    });
  }

  protected abstract write(bytes: Buffer): void;

  get local(): SocketAddress | undefined {
    const { localAddress: address, localPort: port } = this.socket;
    return address && port ? { address, port } : undefined;
  }

  get closed(): boolean {
    return !this.socket.writable;
  }

  get traffic(): number {
    return this.socket.bytesRead + this.socket.bytesWritten;
  }

  end(): void {
    this.socket.end();
  }

  send(bytes: Buffer): void {
    if (this.closed) return;
    this.context.tap?.('out', bytes, this);
    if (this.socket.writableLength > this.context.limits.sendQueueBytes) this.drop('sendQueueBytes');
    else this.write(bytes);
  }

  whenClosed(action: () => void): () => void {
    this.watchers.add(action);
    return () => this.watchers.delete(action);
  }

  /** Starts the time that the peer has to finish a message, unless it is already running. */
  protected awaitRest(): void {
    this.deadline ??= setTimeout(() => this.drop('messageTimeoutMs'), this.context.limits.messageTimeoutMs).unref();
  }

  protected stopWaiting(): void {
    clearTimeout(this.deadline);
    this.deadline = undefined;
  }

  private drop(limit: string): void {
    this.context.count(`limit_${limit}`);
    this.socket.destroy();
  }
}
