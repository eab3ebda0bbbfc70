import type { Clock } from '../scheduler';
import { ApiError, headerOf, matches, type Message, millis } from './message';

export interface Stored extends Message {
  readonly seq: number;
  readonly at: number;
}

export class Stream {
  lastSeq = 0;
  /** In the order of their sequences. */
  private readonly messages = new Map<number, Stored>();
  private readonly bySubject = new Map<string, Stored[]>();

  constructor(
    readonly config,
    private readonly clock: Clock,
  ) {}

  append(message: Message) {
    const { max_msgs, max_msgs_per_subject, discard } = this.config;
    const { subject, headers, data } = message;
    const last = this.last(subject)?.seq ?? 0;
    const expected = headerOf(message, 'Nats-Expected-Last-Subject-Sequence');
    if (expected !== undefined && Number(expected) !== last)
      throw new ApiError(400, 10_071, `wrong last sequence: ${last}`);
    const earlier = this.bySubject.get(subject) ?? [];
    if (max_msgs_per_subject > 0 && earlier.length >= max_msgs_per_subject) this.remove(earlier[0].seq);
    else if (max_msgs > 0 && this.messages.size >= max_msgs) {
      if (discard === 'new') throw new ApiError(503, 10_077, 'maximum messages exceeded');
      this.remove(this.messages.keys().next().value);
    }
    const stored = { subject, headers, data: Buffer.from(data), seq: ++this.lastSeq, at: this.clock.wall() };
    this.messages.set(stored.seq, stored);
    this.bySubject.set(subject, [...(this.bySubject.get(subject) ?? []), stored]);
    return stored.seq;
  }

  get(seq: number) {
    this.expire();
    return this.messages.get(seq);
  }

  last(subject: string) {
    this.expire();
    if (/[*>]/.test(subject)) return this.from(1, [subject]).at(-1);
    return this.bySubject.get(subject)?.at(-1);
  }

  /** With no filter, of every subject. */
  from(first: number, filters: string[] = []) {
    this.expire();
    const found: Stored[] = [];
    for (let seq = first; seq <= this.lastSeq; seq++) {
      const message = this.messages.get(seq);
      if (message && (filters.length === 0 || filters.some((one) => matches(one, message.subject))))
        found.push(message);
    }
    return found;
  }

  remove(seq: number) {
    const { subject } = this.messages.get(seq) ?? {};
    if (!this.messages.delete(seq)) return;
    const left = this.bySubject.get(subject).filter((message) => message.seq !== seq);
    if (left.length > 0) this.bySubject.set(subject, left);
    else this.bySubject.delete(subject);
  }

  /** As the real server does, it takes a purge up to sequence 1 for one of everything. */
  purge({ filter = '>', seq = 0, keep = 0 }) {
    const matching = this.from(1, [filter]).filter((message) => seq <= 1 || message.seq < seq);
    const gone = matching.slice(0, Math.max(matching.length - keep, 0));
    for (const message of gone) this.remove(message.seq);
    return gone.length;
  }

  get state() {
    const all = this.from(1);
    return {
      messages: all.length,
      first_seq: all[0]?.seq ?? (this.lastSeq && this.lastSeq + 1),
      last_seq: this.lastSeq,
      ...(all.length > 0 && { num_subjects: this.bySubject.size }),
    };
  }

  private expire() {
    const maxAgeMs = millis(this.config.max_age) || Infinity;
    for (const { seq, at } of this.messages.values()) {
      if (this.clock.wall() - at < maxAgeMs) return;
      this.remove(seq);
    }
  }
}
