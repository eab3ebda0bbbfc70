import { CaptureLease, CaptureReport, encode, type ServiceName } from '@cordboard/contracts';
import type { ServiceContext } from '@cordboard/runtime';
import { preciseNow } from '@cordboard/time';
import { Capture, type CapturedProtocol, type Sighting } from './capture';
import { CaptureSubjects, MAX_TRACES } from './subjects';

export type CaptureTap<Link> = (direction: 'in' | 'out', bytes: Buffer, link: Link) => void;

const MAX_CAPTURES = 2 * MAX_TRACES;
const MAX_LEASE_MS = 10_000;
/** Of each of the two generations that can be looked back at. */
const RECENT = { messages: 1024, bytes: 2 * 2 ** 20, ms: 3000 };

/** The traces that run in this process. Each lives only for as long as the API renews its lease. */
export class Captures<Link> {
  private readonly running = new Map<string, { capture: Capture<Link>; lapse: NodeJS.Timeout }>();
  private older: Sighting<Link>[] = [];
  private recent: Sighting<Link>[] = [];
  private recentBytes = 0;
  private readonly process: string;

  /** `attach` gets a tap while any trace runs, and undefined after the last. */
  constructor(
    private readonly context: Pick<ServiceContext, 'settings' | 'nats' | 'log' | 'count'>,
    service: ServiceName,
    private readonly protocol: CapturedProtocol<Link>,
    private readonly attach: (tap: CaptureTap<Link> | undefined) => void,
  ) {
    this.process = `${service} ${context.settings.replica}`;
    context.nats.subscribe(CaptureSubjects.lease, {
      callback: (error, { data }) => void (error ?? this.guarded(() => this.lease(CaptureLease.decode(data)))),
    });
    context.nats.publish(CaptureSubjects.hello);
  }

  private lease(lease: CaptureLease): void {
    const { id, forMs } = lease;
    if (forMs === 0) return this.end(id);
    const known = this.running.get(id);
    if (!known && this.running.size >= MAX_CAPTURES)
      return this.report(id, { refusal: `${MAX_CAPTURES} traces are running in ${this.process}` });
    clearTimeout(known?.lapse);
    const capture = known?.capture ?? this.begin(id);
    this.running.set(id, { capture, lapse: setTimeout(() => this.end(id), Math.min(forMs, MAX_LEASE_MS)).unref() });
    capture.renew(lease);
  }

  private begin(id: string): Capture<Link> {
    const { count } = this.context;
    count('traces_begun');
    this.attach((direction, bytes, link) => this.guarded(() => this.see(direction === 'out', bytes, link)));
    const report = (content: Partial<CaptureReport>): void => this.report(id, content);
    report({});
    const recent = (): Sighting<Link>[] => this.older.concat(this.recent);
    return new Capture({ protocol: this.protocol, recent, report, count }, performance.now());
  }

  private end(id: string): void {
    clearTimeout(this.running.get(id)?.lapse);
    if (this.running.delete(id)) this.context.count('traces_ended');
    if (this.running.size > 0) return;
    this.attach(undefined);
    [this.older, this.recent, this.recentBytes] = [[], [], 0];
  }

  private see(outgoing: boolean, bytes: Buffer, link: Link): void {
    // A keep-alive.
    if (bytes.length <= 4) return;
    const { protocol, recent } = this;
    const [at, seenAt] = [preciseNow(), performance.now()];
    const sighting = {
      at,
      seenAt,
      outgoing,
      bytes,
      link,
      key: protocol.keyOf(bytes),
      secondKey: protocol.secondKeyOf(bytes),
    };
    const aged = seenAt - (recent[0]?.seenAt ?? seenAt) > RECENT.ms;
    if (aged || recent.length >= RECENT.messages || this.recentBytes >= RECENT.bytes)
      [this.older, this.recent, this.recentBytes] = [recent, [], 0];
    this.recent.push(sighting);
    this.recentBytes += bytes.length;
    for (const { capture } of this.running.values()) capture.see(sighting);
  }

  private report(id: string, content: Partial<CaptureReport>): void {
    const report = CaptureReport.create({ ...content, process: this.process });
    this.context.nats.publish(CaptureSubjects.reports(id), encode(CaptureReport, report));
  }

  /** Whatever goes wrong in a trace, the message goes on. */
  private guarded(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.context.log.error({ err: error }, 'a message could not be traced');
    }
  }
}
