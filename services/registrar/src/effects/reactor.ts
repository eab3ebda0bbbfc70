import { setTimeout as sleep } from 'node:timers/promises';
import { RegistrationCommit } from '@cordboard/contracts';
import { decodeCommit, EFFECTS_CONSUMER, type JetStream, LaterFormat, patiently, Streams } from '@cordboard/event-log';
import { BusError, messageOf, type Stop, type Telemetry, TRACE_HEADER, until } from '@cordboard/runtime';
import { BusyMap } from '@cordboard/sip';
import type { JsMsg } from '@nats-io/jetstream';
import { millis } from '@nats-io/transport-node';
import type { Ports } from '../ports';
import { cancelSetups } from './cancel-setups';
import type { Committed } from './committed';
import { hssBackups } from './hss-backup';
import { hssDeregistrations } from './hss-deregistration';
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
/** While another service or the HSS is away: about ten minutes in all. */
const RETRY_DELAYS_MS = [250, 500, 1000, 1000, 2000, 2000, 5000, 10_000, ...Array<number>(19).fill(30_000)];

async function persistently<T>(work: () => Promise<T>): Promise<T> {
  for (const delayMs of RETRY_DELAYS_MS) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      await sleep(delayMs);
    }
  }
  return work();
}

/** Side effects follow from the log, so none is lost with a process. A commit is acknowledged when all of its effects are over. */
export class Reactor {
  private readonly lanes = new Lanes();
  private readonly inProgress = new BusyMap<number, JsMsg>();

  constructor(
    private readonly ports: Ports,
    private readonly order: EffectOrder,
    private readonly count: (name: string) => void,
    private readonly telemetry: Telemetry,
  ) {}

  /** Returns the function that stops it. */
  async start({ manager }: JetStream): Promise<Stop> {
    const stream = Streams.registrations.name;
    const consumer = await patiently(`start the consumer ${EFFECTS_CONSUMER.durable_name}`, async () =>
      manager.jetstream().consumers.getConsumerFromInfo(await manager.consumers.add(stream, EFFECTS_CONSUMER)),
    );
    const subscription = await consumer.consume({
      max_messages: 1000,
      expires: 5000,
      callback: (message) => void this.telemetry.resume(message.headers?.get(TRACE_HEADER), () => this.react(message)),
    });
    const heartbeat = setInterval(
      () => this.inProgress.values().forEach((message) => message.working()),
      ACK_WAIT_MS / 3,
    );
    return async (hurry) => {
      subscription.stop();
      const deadline = Date.now() + FINISH_WITHIN_MS;
      await until(() => this.inProgress.size === 0 || Date.now() > deadline, hurry);
      clearInterval(heartbeat);
      for (const message of this.inProgress.values()) message.nak();
    };
  }

  private async react(message: JsMsg): Promise<void> {
    const { seq: sequence } = message;
    if (this.inProgress.get(sequence)) return;
    this.inProgress.set(sequence, message);
    const setId = message.subject.slice(Streams.registrations.prefix.length + 1);
    const delivery = { setId, sequence, repeated: message.redelivered };
    const tracked = this.order.track(delivery);
    const giveUp = (error: unknown): void => {
      this.count('effects_failed');
      this.ports.warn(`a side effect of commit ${sequence} was given up: ${messageOf(error)}`);
    };
    let settle = (): void => message.ack();
    try {
      const { at, events, state } = decodeCommit(RegistrationCommit, message.data);
      const { now } = this.ports;
      const commit: Committed | undefined = state && {
        setId,
        sequence,
        at,
        events,
        state,
        // If we have been frozen for so long, another registrar has had it too.
        get repeated() {
          return delivery.repeated || now() - at > ACK_WAIT_MS;
        },
      };
      const effects = commit ? await this.begin(commit, tracked) : [];
      await Promise.all(effects.map((effect) => effect.catch(giveUp)));
    } catch (error) {
      // A registrar of that release will take it.
      if (error instanceof LaterFormat) settle = () => message.nak(ACK_WAIT_MS);
      else giveUp(error);
    }
    tracked.end();
    this.inProgress.delete(sequence);
    settle();
  }

  /** Puts the effects of a commit into their lanes, after those of the set's earlier commits. */
  private async begin(commit: Committed, tracked: Tracked): Promise<Promise<unknown>[]> {
    const { ports, lanes } = this;
    const begun = await lanes.run(commit.setId, async () => {
      cancelSetups(ports, commit);
      const effects = [
        ...notifications(ports, commit),
        ...otherSetNotices(ports, commit),
        ...hssDeregistrations(ports, commit),
        ...hssBackups(ports, commit),
        ...(await persistently(() => thirdPartyRegistrations(ports, commit))),
      ];
      tracked.uses(effects.map(({ lane }) => lane));
      if (effects.length > 0)
        await sleep(Math.min(Math.max(commit.at + HEAD_START_MS - ports.now(), 0), HEAD_START_MS));
      return effects.map(({ lane, run, backlog = MAX_BACKLOG }) =>
        lanes
          .run(`${commit.setId} ${lane}`, () => tracked.turn(lane).then(() => persistently(run)), backlog)
          .finally(() => tracked.leave(lane)),
      );
    });
    return begun ?? [];
  }
}
