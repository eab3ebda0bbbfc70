import { type DiameterMessage, Flags } from '../codec/message';
import { TooManyPending } from './pending-requests';

/** By then the peer has surely read the request. One that it never answers is not to hold up the others for longer. */
const LONGEST_TURN_MS = 1000;
/** Nothing tells when the peer has read an answer. */
const ANSWER_TURN_MS = 50;
const MAX_URGENT = 1000;

/** Sends one message at a time, for a peer that reads only the first of those that reach it together. */
export class OneAtATime {
  /** Answers and the base protocol, which go first. */
  private readonly urgent: DiameterMessage[] = [];
  /** By hop-by-hop id. Each is among the pending requests, whose bound is theirs too. */
  private readonly requests = new Map<number, DiameterMessage>();
  private current: { awaits: number | undefined; since: number; timer: NodeJS.Timeout } | undefined;
  private usualMs = 0;

  constructor(private readonly write: (message: DiameterMessage) => void) {}

  get busy(): boolean {
    return this.current !== undefined;
  }

  get overflows(): boolean {
    return this.urgent.length >= MAX_URGENT;
  }

  /** Without this, a long queue would give each turn to a request that has no time left for its answer. */
  requireRoom(withinMs: number): void {
    const { size } = this.requests;
    if (size > 0 && (size + 2) * this.usualMs > withinMs)
      throw new TooManyPending(`${size} requests already await their turn`);
  }

  add(message: DiameterMessage): void {
    if (message.application && message.flags & Flags.request) this.requests.set(message.hopByHop, message);
    else this.urgent.push(message);
    if (!this.current) this.next();
  }

  /** Nobody waits for this request any more. */
  withdraw(hopByHop: number): void {
    this.requests.delete(hopByHop);
  }

  answered(hopByHop: number): void {
    if (this.current?.awaits !== hopByHop) return;
    this.usualMs += (performance.now() - this.current.since - this.usualMs) / (this.usualMs ? 8 : 1);
    this.next();
  }

  stop(): void {
    clearTimeout(this.current?.timer);
  }

  private next(): void {
    this.stop();
    this.current = undefined;
    const message = this.urgent.shift() ?? this.requests.values().next().value;
    if (!message) return;
    const awaits = message.flags & Flags.request ? message.hopByHop : undefined;
    if (awaits !== undefined) this.requests.delete(awaits);
    const timer = setTimeout(() => this.next(), awaits === undefined ? ANSWER_TURN_MS : LONGEST_TURN_MS);
    this.current = { awaits, since: performance.now(), timer };
    this.write(message);
  }
}
