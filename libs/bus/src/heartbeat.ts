import { randomBytes } from 'node:crypto';
import { encode, ReplicaHeartbeat } from '@cordboard/contracts';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Directory } from './directory';
import type { Requester } from './requester';
import { type AskedService, groupPingSubject, heartbeatSubject } from './subjects';

const EVERY_MS = 1000;
/** One heartbeat answers all the newcomers of so long. */
const WELCOME_MS = 50;
/** By then the askers have heard that we leave, and what they sent before has arrived. */
const FAREWELL_MS = 250;
/** A new process is slow until V8 has compiled its code. */
const WARM_UP = { firstShare: 0.1, ms: 20_000 };
const OLDER = { everyBeats: 5, timeoutMs: 3000, question: Buffer.from('older?') };

/** Tells the other services that this replica is alive, and how many requests it wants. */
export class Heartbeat {
  readonly instance = randomBytes(4).toString('hex');
  private isReady = (): boolean => false;
  private readyAt: number | undefined;
  private leftAt: number | undefined;
  private besideOlder = false;
  private welcome: NodeJS.Timeout | undefined;

  constructor(
    private readonly nats: NatsConnection,
    private readonly directory: Directory,
    private readonly requester: Requester,
    readonly service: AskedService,
  ) {
    let beats = 0;
    const beat = (): void => {
      if (beats++ % OLDER.everyBeats === 0) void this.lookForOlder();
      this.send();
    };
    const timer = setInterval(beat, EVERY_MS).unref();
    void nats.closed().then(() => clearInterval(timer));
    // Already now, so that the others have made themselves known by the time that we must ask them.
    beat();
    directory.on('newcomer', () => {
      this.welcome ??= setTimeout(() => ((this.welcome = undefined), this.send()), WELCOME_MS).unref();
    });
  }

  get hasJustLeft(): boolean {
    return this.leftAt !== undefined && performance.now() - this.leftAt < FAREWELL_MS;
  }

  open(isReady: () => boolean): void {
    this.isReady = isReady;
    this.send();
  }

  /** The heartbeats go on, so that nobody gives up on the requests that we still have. */
  leave(): void {
    this.leftAt ??= performance.now();
    this.send();
  }

  private get share(): number {
    if (!this.isReady()) return 0;
    this.readyAt ??= performance.now();
    return Math.min(WARM_UP.firstShare + (performance.now() - this.readyAt) / WARM_UP.ms, 1);
  }

  private send(): void {
    if (this.nats.isClosed() || this.directory.warning) return;
    const { instance, share, besideOlder } = this;
    const said = { instance, share, besideOlder, leaving: this.leftAt !== undefined };
    this.nats.publish(heartbeatSubject(this.service), encode(ReplicaHeartbeat, said));
  }

  /** Only a replica of a release without heartbeats answers a ping that is not empty. */
  private async lookForOlder(): Promise<void> {
    if (this.directory.warning) return;
    const asking = this.requester.request(groupPingSubject(this.service), OLDER.question, OLDER, 0);
    this.besideOlder = await asking.then(
      () => true,
      () => false,
    );
  }
}
