import { setTimeout as sleep } from 'node:timers/promises';
import { BusError, BusyMap } from '@cordboard/bus';
import { RegistrationCommit } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import {
  decodeCommit,
  EFFECTS_CONSUMER,
  type JetStream,
  LaterFormat,
  Streams,
  untilJetStreamAnswers,
  WARN_EVERY_MS,
} from '@cordboard/event-log';
import type { Stop } from '@cordboard/runtime';
import { type Telemetry, TRACE_HEADER } from '@cordboard/telemetry';
import { atMostEvery, systemClock, until } from '@cordboard/time';
import type { JsMsg } from '@nats-io/jetstream';
import { millis } from '@nats-io/transport-node';
import { handleType, IterableBackoff, retry } from 'cockatiel';
import type { Ports } from '../ports';
import type { Committed } from '../set/committed';
import { cancelSetups } from './cancel-setups';
import type { Effect } from './effect';
import { GatheredAcks } from './gathered-acks';
import { hssBackups, hssDeregistrations } from './hss';
import { Lanes } from './lanes';
import { notifications } from './notify';
import type { EffectOrder, Tracked } from './order';
import { otherSetNotices } from './other-sets';
import { thirdPartyRegistrations } from './third-party';

/** How long the commits of a registrar that has died wait for another. */
const ACK_WAIT_MS = millis(EFFECTS_CONSUMER.ack_wait);
/** On the way out. What takes longer is left to another registrar. */
const FINISH_WITHIN_MS = 3000;
const MAX_BACKLOG = 64;
/** Lets the response to the request leave before the NOTIFY that it causes, which many phones cannot take the other way round. */
const HEAD_START_MS = 30;
/** While another service is away: about ten minutes in all. */
const RETRY_DELAYS_MS = [250, 500, 1000, 1000, 2000, 2000, 5000, 10_000, ...Array<number>(19).fill(30_000)];
const whileServiceIsAway = retry(handleType(BusError), {
  maxAttempts: RETRY_DELAYS_MS.length,
  backoff: new IterableBackoff(RETRY_DELAYS_MS),
});

/** The commit is to be offered again, however long that takes. */
class StillOwed extends Error {}

/** Side effects follow from the log, so none is lost with a process. A commit is acknowledged when all of its effects are over. */
export class Reactor {
  private readonly lanes = new Lanes();
  private readonly inProgress = new BusyMap<number, JsMsg>();
  private readonly acks = new GatheredAcks(systemClock);
  private readonly warnOfDelay = atMostEvery(WARN_EVERY_MS, (text: string) => this.ports.warn(text));
  private beatAt = performance.now();
  private stalledUntil = 0;

  constructor(
    private readonly ports: Ports,
    private readonly order: EffectOrder,
    private readonly count: (name: string) => void,
    private readonly telemetry: Telemetry,
  ) {}

  /** Returns the function that stops it. */
  async start({ manager }: JetStream): Promise<Stop> {
    const stream = Streams.registrations.name;
    const consumer = await untilJetStreamAnswers(`start the consumer ${EFFECTS_CONSUMER.durable_name}`, async () =>
      manager.jetstream().consumers.getConsumerFromInfo(await manager.consumers.add(stream, EFFECTS_CONSUMER)),
    );
    const subscription = await consumer.consume({
      max_messages: 1000,
      expires: 5000,
      callback: (message) => void this.telemetry.resume(message.headers?.get(TRACE_HEADER), () => this.react(message)),
    });
    this.beatAt = performance.now();
    const heartbeat = setInterval(() => this.beat(), ACK_WAIT_MS / 3);
    return async (hurry) => {
      subscription.stop();
      const deadline = performance.now() + FINISH_WITHIN_MS;
      await until(() => this.inProgress.size === 0 || performance.now() > deadline, hurry);
      clearInterval(heartbeat);
      this.acks.flush();
      for (const message of this.inProgress.values()) message.nak();
    };
  }

  private beat(): void {
    const now = performance.now();
    if (now - this.beatAt > ACK_WAIT_MS) this.stalledUntil = now + ACK_WAIT_MS;
    this.beatAt = now;
    this.inProgress.values().forEach((message) => message.working());
  }

  /** If we have stood still for so long, another registrar has had the commits that we hold or that wait in the socket. */
  private hasStalled(since: number): boolean {
    return since < this.stalledUntil || performance.now() - this.beatAt > ACK_WAIT_MS;
  }

  private async react(message: JsMsg): Promise<void> {
    const { seq: sequence } = message;
    if (this.inProgress.get(sequence)) return;
    this.inProgress.set(sequence, message);
    const setId = message.subject.slice(Streams.registrations.prefix.length + 1);
    const delivery = { setId, sequence, repeated: message.redelivered };
    const tracked = this.order.track(delivery);
    const arrivedAt = performance.now();
    let settle = (): void => message.ack();
    const postpone = (cause: Error): void => {
      this.warnOfDelay(`commit ${sequence} will be offered again: ${cause.message}`);
      settle = () => message.nak(ACK_WAIT_MS);
    };
    const giveUp = (error: unknown): void => {
      if (error instanceof StillOwed) return postpone(error);
      this.count('effects_failed');
      this.ports.warn(`a side effect of commit ${sequence} was given up: ${messageOf(error)}`);
    };
    try {
      const { at, events, state } = decodeCommit(RegistrationCommit, message.data);
      const isLate = (): boolean => this.hasStalled(arrivedAt) || performance.now() - arrivedAt > ACK_WAIT_MS;
      const commit: Committed | undefined = state && {
        setId,
        sequence,
        at,
        events,
        state,
        get repeated() {
          return delivery.repeated || isLate();
        },
      };
      const effects = commit ? await this.begin(commit, tracked, arrivedAt) : [];
      if (effects.length === 0) settle = () => this.acks.add(message);
      await Promise.all(effects.map((effect) => effect.catch(giveUp)));
    } catch (error) {
      // A registrar of that release will take it.
      if (error instanceof LaterFormat) postpone(error);
      else giveUp(error);
    }
    tracked.end();
    this.inProgress.delete(sequence);
    settle();
  }

  /** Puts the effects of a commit into their lanes, after those of the set's earlier commits. */
  private async begin(commit: Committed, tracked: Tracked, arrivedAt: number): Promise<Promise<unknown>[]> {
    const { ports, lanes } = this;
    const begun = await lanes.run(commit.setId, async () => {
      cancelSetups(ports, commit);
      // It fails by itself, so that the other effects of the commit are not lost with it.
      const failing = (error: unknown): Effect[] => [
        { lane: 'servers', run: () => Promise.reject(new Error(messageOf(error))) },
      ];
      const effects = [
        ...notifications(ports, commit),
        ...otherSetNotices(ports, commit),
        ...hssDeregistrations(ports, commit),
        ...hssBackups(ports, commit),
        ...(await whileServiceIsAway.execute(() => thirdPartyRegistrations(ports, commit)).catch(failing)),
      ];
      tracked.uses(effects.map(({ lane }) => lane));
      if (effects.length > 0) await sleep(Math.max(arrivedAt + HEAD_START_MS - performance.now(), 0));
      return effects.map(({ lane, run, isOwed, backlog = MAX_BACKLOG }) =>
        lanes
          .run(`${commit.setId} ${lane}`, () => tracked.turn(lane).then(() => whileServiceIsAway.execute(run)), backlog)
          .catch((error: unknown) =>
            Promise.reject(isOwed && error instanceof BusError ? new StillOwed(error.message) : error),
          )
          .finally(() => tracked.leave(lane)),
      );
    });
    return begun ?? [];
  }
}
