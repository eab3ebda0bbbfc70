import type { Clock } from '../scheduler';
import { millis, type Outlet, status } from './message';
import type { Stored, Stream } from './stream';

type Timer = { cancel(): void };

interface Pull {
  readonly inbox: string;
  left: number;
  expiry?: Timer;
  heartbeat?: Timer;
}

interface Unacknowledged {
  readonly deliveries: number;
  /** Unset once it is due to be delivered again. */
  timer?: Timer;
}

const DEFAULTS = { deliver_policy: 'all', ack_policy: 'none', ack_wait: 30e9, max_ack_pending: 1000 };

/** A pull consumer. */
export class Consumer {
  readonly config;
  private readonly filters: string[];
  private readonly unacknowledged = new Map<number, Unacknowledged>();
  private pulls: Pull[] = [];
  private readonly delivered = { consumer_seq: 0, stream_seq: 0 };

  constructor(
    readonly name: string,
    config,
    private readonly stream: Stream,
    private readonly clock: Clock,
    private readonly outlet: Outlet,
  ) {
    this.config = { ...DEFAULTS, ...config, name };
    const { deliver_policy, opt_start_seq, filter_subject, filter_subjects, deliver_subject } = this.config;
    this.filters = filter_subjects ?? (filter_subject ? [filter_subject] : []);
    this.delivered.stream_seq = { all: 0, new: stream.lastSeq, by_start_sequence: opt_start_seq - 1 }[deliver_policy];
    if (deliver_subject || this.delivered.stream_seq === undefined)
      throw new Error(`the simulated NATS has no such consumers: ${JSON.stringify(config)}`);
  }

  get info() {
    const waiting = [...this.unacknowledged.keys()].filter((seq) => this.stream.get(seq));
    return {
      stream_name: this.stream.config.name,
      name: this.name,
      config: this.config,
      delivered: this.delivered,
      ack_floor: { stream_seq: Math.min(this.delivered.stream_seq, ...waiting.map((seq) => seq - 1)) },
      num_ack_pending: waiting.length,
      num_pending: this.undelivered().length,
      num_waiting: this.pulls.length,
    };
  }

  pull(inbox: string, { batch = 1, expires = 0, idle_heartbeat = 0, no_wait = false }) {
    const pull: Pull = { inbox, left: batch };
    const beat = () => {
      pull.heartbeat = this.clock.after(millis(idle_heartbeat), () => {
        const { consumer_seq, stream_seq } = this.delivered;
        const last = { 'Nats-Last-Consumer': consumer_seq, 'Nats-Last-Stream': stream_seq };
        this.outlet.send(inbox, status(inbox, '100 Idle Heartbeat', last));
        beat();
      });
    };
    const expire = () =>
      this.end(pull, '408 Request Timeout', { 'Nats-Pending-Messages': pull.left, 'Nats-Pending-Bytes': 0 });
    if (expires) pull.expiry = this.clock.after(millis(expires), expire);
    if (idle_heartbeat) beat();
    this.pulls.push(pull);
    this.deliver();
    if (no_wait && !expires && pull.left > 0) this.end(pull, '404 No Messages');
  }

  acknowledge(seq: number, text: string) {
    const entry = this.unacknowledged.get(seq);
    if (!entry) return;
    entry.timer?.cancel();
    if (text.startsWith('+WPI')) this.offerAgain(entry, millis(this.config.ack_wait));
    else if (text.startsWith('-NAK')) this.offerAgain(entry, millis(JSON.parse(text.slice(4) || '{}').delay));
    else {
      this.unacknowledged.delete(seq);
      if (this.stream.config.retention === 'workqueue') this.stream.remove(seq);
      this.deliver();
    }
  }

  deliver() {
    for (const pull of this.pulls) if (!this.outlet.isHeard(pull.inbox)) this.end(pull);
    for (const [seq, { timer }] of this.unacknowledged) {
      const message = this.stream.get(seq);
      if (!message) this.unacknowledged.delete(seq);
      else if (!timer && this.pulls.length > 0) this.hand(message, this.undelivered().length);
    }
    const fresh = this.pulls.length > 0 ? this.undelivered() : [];
    while (fresh.length > 0 && this.pulls.length > 0 && this.unacknowledged.size !== this.config.max_ack_pending) {
      this.delivered.stream_seq = fresh[0].seq;
      this.hand(fresh.shift(), fresh.length);
    }
  }

  stop() {
    for (const pull of this.pulls) this.end(pull, '409 Consumer Deleted');
    for (const { timer } of this.unacknowledged.values()) timer?.cancel();
  }

  private undelivered() {
    return this.stream.from(this.delivered.stream_seq + 1, this.filters);
  }

  private hand({ seq, at, ...message }: Stored, pending: number) {
    const entry = { deliveries: (this.unacknowledged.get(seq)?.deliveries ?? 0) + 1 };
    if (this.config.ack_policy !== 'none') {
      this.unacknowledged.set(seq, entry);
      this.offerAgain(entry, millis(this.config.ack_wait));
    }
    const facts = [entry.deliveries, seq, ++this.delivered.consumer_seq, `${at}000000`, pending];
    const reply = `$JS.ACK.${this.stream.config.name}.${this.name}.${facts.join('.')}`;
    const pull = this.pulls.shift();
    this.pulls.push(pull);
    this.outlet.send(pull.inbox, { ...message, reply });
    if (--pull.left === 0) this.end(pull);
  }

  private offerAgain(entry: Unacknowledged, ms: number) {
    entry.timer = this.clock.after(ms, () => {
      entry.timer = undefined;
      this.deliver();
    });
  }

  private end(pull: Pull, line?: string, headers?: object) {
    pull.expiry?.cancel();
    pull.heartbeat?.cancel();
    this.pulls = this.pulls.filter((other) => other !== pull);
    if (line) this.outlet.send(pull.inbox, status(pull.inbox, line, headers));
  }
}
