import { setTimeout as sleep } from 'node:timers/promises';
import {
  DialogCommit,
  HistoryBatch,
  type HistoryEvent,
  outcomeOf,
  RegistrationCommit,
  RequestRecord,
  type WatchEventsRequest,
  type WatchEventsResponse,
} from '@cordboard/contracts';
import { decodeCommit, HISTORY_SUBJECT, type StreamDefinition, Streams } from '@cordboard/event-log';
import { dialogNames, searchName } from '@cordboard/ims';
import { DeliverPolicy } from '@nats-io/jetstream';
import { lookUp, namesOf } from './lookup/lookup';
import type { Ports } from './ports';
import { actionEvent, callEvents, registrationEvents, requestEvent } from './subscribers/events';
import { Watched } from './subscribers/watched';
import { ApiError } from './transport/api';

const MAX_WATCHERS = 64;
const SEND_EVERY_MS = 200;
const MAX_HELD = 1000;
/** A response now and then keeps a proxy from closing the connection. */
const QUIET_MS = 15_000;

interface Happening {
  readonly events: HistoryEvent[];
  readonly names: string[];
  readonly setId?: string;
  /** It is a request's return from an application server. */
  readonly resumed?: boolean;
}

/** Reads the log and the gateways' records while anybody watches, once for all of them. */
export class EventFeed {
  private readonly watchers = new Set<(happening: Happening) => void>();
  private running: Promise<() => void> | undefined;

  constructor(private readonly ports: Ports) {}

  async *watch(
    { subscriber, failedOnly }: WatchEventsRequest,
    signal: AbortSignal,
  ): AsyncIterable<WatchEventsResponse> {
    const { homeDomain } = this.ports.settings;
    const watched = subscriber ? new Watched(await lookUp(this.ports, subscriber), homeDomain) : undefined;
    if (this.watchers.size >= MAX_WATCHERS)
      throw new ApiError('RESOURCE_EXHAUSTED', `${MAX_WATCHERS} are watching already`);
    let held: WatchEventsResponse = { events: [], missed: 0 };
    const take = ({ events, names: concerned, setId = '', resumed }: Happening): void => {
      if (setId && concerned.length > 0) watched?.follow(setId, concerned);
      // The first trip tells of a request, unless only a later one has reached this subscriber.
      if (watched ? !watched.isConcerned(setId, concerned.slice(resumed ? 1 : 0)) : resumed) return;
      for (const event of events.filter(({ failed }) => failed || !failedOnly)) {
        if (held.events.length < MAX_HELD) held.events.push(event);
        else held.missed++;
      }
    };
    this.watchers.add(take);
    try {
      await (this.running ??= this.start());
      for (let sentAt = -Infinity; !signal.aborted; await sleep(SEND_EVERY_MS)) {
        if (held.events.length === 0 && performance.now() - sentAt < QUIET_MS) continue;
        const response = sentAt < 0 ? { events: [], missed: 0 } : held;
        if (sentAt >= 0) held = { events: [], missed: 0 };
        sentAt = performance.now();
        yield { ...response, events: response.events.sort((a, b) => a.at - b.at) };
      }
    } finally {
      this.watchers.delete(take);
      if (this.watchers.size === 0) this.stop();
    }
  }

  private stop(): void {
    void this.running?.then((stop) => stop()).catch(() => undefined);
    this.running = undefined;
  }

  private async start(): Promise<() => void> {
    const { homeDomain } = this.ports.settings;
    const [registrations, dialogs] = await Promise.all([
      this.follow(Streams.registrations, (bytes, setId) => {
        const commit = decodeCommit(RegistrationCommit, bytes);
        return [
          { events: registrationEvents(commit), names: commit.state ? namesOf(commit.state, homeDomain) : [], setId },
        ];
      }),
      this.follow(Streams.dialogs, (bytes) => {
        const commit = decodeCommit(DialogCommit, bytes);
        const events = callEvents(commit);
        return commit.state && events.length > 0 ? [{ events, names: dialogNames(commit.state, homeDomain) }] : [];
      }),
    ]);
    // Its stream has room for only one consumer, but what is published there can be overheard.
    const history = this.ports.nats.subscribe(HISTORY_SUBJECT, {
      callback: (error, { data }) => void (error ?? this.tell(() => this.inBatch(data))),
    });
    await this.ports.nats.flush();
    return () => [registrations, dialogs, () => history.unsubscribe()].forEach((stop) => stop());
  }

  private inBatch(bytes: Uint8Array): Happening[] {
    const { requests, actions } = decodeCommit(HistoryBatch, bytes);
    const records = requests
      .map((record) => RequestRecord.decode(record))
      .filter(({ method, status }) => outcomeOf(status) !== 'challenge' && (method !== 'REGISTER' || status >= 300));
    return [
      ...records.map((record) => ({
        events: [requestEvent(record)],
        names: [record.caller, record.callee, record.dialled].map((key) =>
          searchName(key, this.ports.settings.homeDomain),
        ),
        resumed: record.resumed,
      })),
      ...actions.map((action) => ({ events: [actionEvent(action)], names: [], setId: action.setId })),
    ];
  }

  private async follow(
    stream: StreamDefinition,
    read: (bytes: Uint8Array, id: string) => Happening[],
  ): Promise<() => void> {
    const { consumers } = this.ports.jetStream.manager.jetstream();
    const consumer = await consumers.get(stream.name, {
      deliver_policy: DeliverPolicy.New,
      inactive_threshold: 30_000,
    });
    const messages = await consumer.consume({
      callback: ({ data, subject }) => this.tell(() => read(data, subject.slice(stream.prefix.length + 1))),
    });
    return () => messages.stop();
  }

  private tell(read: () => Happening[]): void {
    try {
      for (const happening of read()) for (const take of this.watchers) take(happening);
    } catch {
      // The projector reports what cannot be read.
    }
  }
}
