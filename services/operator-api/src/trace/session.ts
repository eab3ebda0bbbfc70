import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { CaptureSubjects } from '@cordboard/capture';
import {
  type CapturedMessage,
  CaptureLease,
  CaptureReport,
  encode,
  type Following,
  TraceResponse,
} from '@cordboard/contracts';
import type { NatsConnection } from '@nats-io/transport-node';
import { ApiError } from '../transport/api';
import type { Resolved } from './identities';

export interface Bounds {
  readonly seconds: number;
  readonly maxMessages: number;
  readonly maxBytes: number;
}

const LEASE_MS = 4000;
const RENEW_MS = 1000;
const TICK_MS = 50;
/** Each message waits this long, so that those of several processes come out in the order of their times. */
const HOLD_MS = 200;
const JOIN_WITHIN_MS = 2000;
const MAX_CLUES = 1000;

/** One trace: it keeps the lease alive, passes each process's clues on to the others, and sorts what they capture. */
export class TraceSession {
  private readonly id = randomBytes(12).toString('hex');
  private readonly clues = new Map<number, number>();
  private readonly processes = new Set<string>();
  private readonly joined: string[] = [];
  /** Bounded by `bounds`, however slowly the client reads. */
  private held: { message: CapturedMessage; until: number }[] = [];
  private messages = 0;
  private bytes = 0;
  private ended = '';
  private refusal = '';
  private renewing = false;
  private resolving = false;

  constructor(
    private readonly nats: NatsConnection,
    private readonly bounds: Bounds,
    private who: Resolved,
    private readonly resolve: () => Promise<Resolved>,
  ) {}

  async *run(gone: AbortSignal): AsyncIterable<TraceResponse> {
    const { seconds } = this.bounds;
    const reports = this.nats.subscribe(CaptureSubjects.reports(this.id), {
      callback: (error, { data }) => void (error ?? this.receive(CaptureReport.decode(data))),
    });
    // On timers, because a client that does not read holds up the loop below.
    const renewal = setInterval(() => void this.refresh(), RENEW_MS);
    let expiry: NodeJS.Timeout | undefined;
    try {
      await this.begin();
      expiry = setTimeout(() => this.end(`the bound of ${seconds} seconds is reached`), 1000 * seconds);
      for (let told = ''; !gone.aborted; await sleep(TICK_MS)) {
        const { ended, following } = this;
        const news = `${following.known} ${following.identities.join()}`;
        if (news !== told) yield TraceResponse.create({ following });
        told = news;
        for (const joined of this.joined.splice(0)) yield TraceResponse.create({ joined });
        for (const message of this.due(ended ? Infinity : performance.now())) yield TraceResponse.create({ message });
        if (!ended) continue;
        yield TraceResponse.create({ ended });
        return;
      }
    } finally {
      clearInterval(renewal);
      clearTimeout(expiry);
      this.end('the client has gone');
      reports.unsubscribe();
    }
  }

  /** Changes of one turn share a lease. */
  renew(): void {
    if (this.renewing) return;
    this.renewing = true;
    setImmediate(() => {
      this.renewing = false;
      if (!this.ended) this.publish(LEASE_MS);
    });
  }

  end(cause: string): void {
    if (this.ended) return;
    this.ended = cause;
    this.publish(0);
  }

  private get known(): boolean {
    return this.who.setIds.length > 0;
  }

  private get following(): Following {
    return { identities: this.who.identities, known: this.known, processes: [...this.processes].sort() };
  }

  private async begin(): Promise<void> {
    this.renew();
    const has = (service: string): boolean => [...this.processes].some((name) => name.startsWith(service));
    const isSettled = (): boolean => !!this.refusal || (has('sip-gateway') && has('hss-adapter'));
    for (let waited = 0; waited < JOIN_WITHIN_MS && !isSettled(); waited += TICK_MS) await sleep(TICK_MS);
    // Further replicas get a moment more.
    await sleep(HOLD_MS);
    if (this.refusal) throw new ApiError('RESOURCE_EXHAUSTED', this.refusal);
    if (this.processes.size === 0) throw new ApiError('UNAVAILABLE', 'no sip-gateway and no hss-adapter answers');
    this.joined.length = 0;
  }

  private publish(forMs: number): void {
    const clues = Array.from(this.clues, ([key, at]) => ({ key, at }));
    const bytesLeft = this.bounds.maxBytes - this.bytes;
    const lease = { id: this.id, forMs, identities: this.who.identities, clues, bytesLeft };
    if (!this.nats.isClosed()) this.nats.publish(CaptureSubjects.lease, encode(CaptureLease, lease));
  }

  /** A subscriber who registers during the trace brings further identities. One who leaves keeps them. */
  private async refresh(): Promise<void> {
    this.renew();
    if (this.resolving || this.ended) return;
    this.resolving = true;
    const found = await this.resolve().catch(() => undefined);
    this.resolving = false;
    const isNew = (identity: string): boolean => !this.who.identities.includes(identity);
    if (!found?.setIds.length || (this.known && !found.identities.some(isNew))) return;
    this.who = found;
    this.renew();
  }

  private receive({ process, message, clues, refusal }: CaptureReport): void {
    const { maxMessages, maxBytes } = this.bounds;
    if (this.ended) return;
    if (refusal) return this.end((this.refusal = refusal));
    if (!message) {
      this.processes.add(process);
      if (!this.joined.includes(process)) this.joined.push(process);
      return;
    }
    const size = Buffer.byteLength(message.base64, 'base64');
    if (this.bytes + size > maxBytes) return this.end(`the bound of ${maxBytes} bytes is reached`);
    this.bytes += size;
    this.held.push({ message: { ...message, process }, until: performance.now() + HOLD_MS });
    if (++this.messages >= maxMessages) return this.end(`the bound of ${maxMessages} messages is reached`);
    const fresh = clues.filter(({ key, at }) => at > (this.clues.get(key) ?? -1));
    for (const { key, at } of fresh) this.clues.set(key, at);
    for (const key of this.clues.keys()) if (this.clues.size <= MAX_CLUES || !this.clues.delete(key)) break;
    if (fresh.length > 0) this.renew();
    if (!this.known && message.name === '200') void this.refresh();
  }

  /** Those that have waited long enough, and any from before them. */
  private due(now: number): CapturedMessage[] {
    this.held.sort((a, b) => a.message.at - b.message.at);
    const count = this.held.findLastIndex(({ until }) => until <= now) + 1;
    return this.held.splice(0, count).map(({ message }) => message);
  }
}
