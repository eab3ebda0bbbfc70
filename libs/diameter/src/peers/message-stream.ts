import type { Socket } from 'node:net';
import { MessageFramer } from '../codec/framer';
import { type DiameterMessage, encodeMessage, Flags, withTrueLength } from '../codec/message';
import { OneAtATime } from './one-at-a-time';
import { SegmentWatch } from './segment-watch';

/** One for all connections. While `tap` is set, it sees the bytes of each message that comes or goes. */
export interface Observer {
  tap?: ((direction: 'in' | 'out', bytes: Buffer, socket: Socket) => void) | undefined;
}

export interface StreamOptions {
  readonly observer?: Observer;
  /** For a server that plays a faulty one: what is read of the bytes that have come together. */
  readonly rewriteInput?: ((chunk: Buffer) => Buffer) | undefined;
}

interface StreamUser {
  onMessage(bytes: Buffer): void;
  /** The stream is of no more use. Its user is to close it. */
  onFailure(cause: string): void;
  /** `losesRequests` has changed. */
  onChange(): void;
}

const MAX_SEND_QUEUE_BYTES = 16 * 1024 * 1024;

/** Carries whole messages over a TCP or TLS socket. */
export class MessageStream {
  private readonly framer = new MessageFramer();
  private readonly segments = new SegmentWatch(() => this.user.onChange());
  private queue: OneAtATime | undefined;
  private closed = false;

  constructor(
    private readonly socket: Socket,
    private readonly options: StreamOptions,
    private readonly user: StreamUser,
  ) {
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
    socket.on('error', (error: NodeJS.ErrnoException) => user.onFailure(error.message.trim() || String(error.code)));
    socket.on('close', () => user.onFailure('the peer closed the connection'));
  }

  get losesRequests(): boolean {
    return this.segments.loses;
  }

  /** It sends one message at a time, and the next would have to wait. */
  get busy(): boolean {
    return this.queue?.busy ?? false;
  }

  sendOneAtATime(): void {
    this.queue ??= new OneAtATime((message) => this.write(message));
  }

  /** Throws TooManyPending if a request would wait too long for its turn. */
  requireRoom(withinMs: number): void {
    this.queue?.requireRoom(withinMs);
  }

  send(message: DiameterMessage): void {
    if (this.closed) return;
    if (this.socket.writableLength > MAX_SEND_QUEUE_BYTES || this.queue?.overflows)
      this.user.onFailure('the peer does not read');
    else if (this.queue) this.queue.add(message);
    else this.write(message);
  }

  answered({ hopByHop, application }: Pick<DiameterMessage, 'hopByHop' | 'application'>): void {
    this.queue?.answered(hopByHop);
    if (application) this.segments.answered(hopByHop);
  }

  timedOut(hopByHop: number): void {
    this.queue?.withdraw(hopByHop);
    this.segments.timedOut(hopByHop);
  }

  close(): void {
    this.closed = true;
    this.queue?.stop();
    this.socket.destroy();
  }

  private write(message: DiameterMessage): void {
    if (!this.socket.writable) return;
    // Messages of one turn of the event loop leave in one system call.
    if (!this.socket.writableCorked) {
      this.socket.cork();
      setImmediate(() => this.socket.uncork());
    } else if (message.application && message.flags & Flags.request) this.segments.sentBehind(message.hopByHop);
    const bytes = encodeMessage(message);
    this.options.observer?.tap?.('out', bytes, this.socket);
    this.socket.write(bytes);
  }

  private receive(chunk: Buffer): void {
    try {
      for (const bytes of this.framer.push(this.options.rewriteInput?.(chunk) ?? chunk)) {
        if (this.closed) return;
        this.options.observer?.tap?.('in', withTrueLength(bytes), this.socket);
        this.user.onMessage(bytes);
      }
    } catch (error) {
      this.user.onFailure(`bad message: ${error instanceof Error ? error.message : String(error)}`);
    }
  }
}
