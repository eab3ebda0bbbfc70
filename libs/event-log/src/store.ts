import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { BusError, Requester } from '@cordboard/bus';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { activeTraceparent, TRACE_HEADER } from '@cordboard/telemetry';
import {
  DiscardPolicy,
  JetStreamApiCodes,
  JetStreamApiError,
  type JetStreamManager,
  jetstreamManager,
  RetentionPolicy,
  StorageType,
  type StreamInfo,
} from '@nats-io/jetstream';
import { headers, nanos, type NatsConnection } from '@nats-io/transport-node';
import { untilJetStreamAnswers } from './retries';
import { canReplicate, REPLICATED_FROM_MINOR } from './server-version';
import { appendInSpan, readInSpan } from './spans';

/** One JetStream stream, with a subject for each id. A full stream refuses new messages rather than drop old ones. */
export interface StreamDefinition {
  readonly name: string;
  /** Subjects are this, a dot and the id. */
  readonly prefix: string;
  readonly maxMessages: number;
  readonly messagesPerId: number;
  readonly maxAgeMs?: number;
  /** A message goes once it is acknowledged, or when the stream is full. */
  readonly isQueue?: boolean;
  /** A commit names the trace that it was made in, so that its side effects can join that. */
  readonly traced?: boolean;
}

export interface Stored {
  readonly bytes: Uint8Array;
  readonly sequence: number;
}

export interface Store {
  /** The latest message of an id. */
  read(id: string): Promise<Stored | undefined>;
  /** The new sequence; or undefined if `expected` is given and is not that of the id's latest message (0 for none). */
  write(id: string, bytes: Uint8Array, expected?: number): Promise<number | undefined>;
}

export interface JetStream {
  readonly manager: JetStreamManager;
  readonly requester: Requester;
  /** Of the streams that are made from now on. */
  readonly replicas: number;
  /** Of the server that we are connected to now. */
  readonly version: () => string;
}

interface ApiResponse {
  readonly seq?: number;
  readonly message?: { readonly seq: number; readonly data?: string };
  readonly error?: { readonly err_code: number; readonly description: string };
}

const TIMEOUT_MS = 3000;
const IN_TIME = { timeoutMs: TIMEOUT_MS };
const NOT_FOUND = 404;
const NOTHING = new Uint8Array(0);
/** From 2.11, a cluster answers so while another append to the subject is under way. */
const APPEND_UNDER_WAY = 10_164;

/** Direct get and publish, on our own requester. */
class StreamStore implements Store {
  constructor(
    protected readonly requester: Requester,
    protected readonly stream: StreamDefinition,
  ) {}

  async read(id: string): Promise<Stored | undefined> {
    const { name, prefix } = this.stream;
    const reply = await this.requester.request(`$JS.API.DIRECT.GET.${name}.${prefix}.${id}`, NOTHING, IN_TIME);
    // The last, as the server puts its own after those that were stored.
    const sequence = reply.headers?.last('Nats-Sequence');
    if (sequence) return { bytes: reply.data, sequence: Number(sequence) };
    if (reply.headers?.code === NOT_FOUND) return undefined;
    throw new BusError(`cannot read from ${name}: ${reply.headers?.description}`);
  }

  async write(id: string, bytes: Uint8Array, expected?: number): Promise<number | undefined> {
    const { name, prefix } = this.stream;
    const condition = expected === undefined ? undefined : headers();
    condition?.set('Nats-Expected-Last-Subject-Sequence', String(expected));
    const traceparent = this.stream.traced && activeTraceparent();
    if (traceparent) condition?.set(TRACE_HEADER, traceparent);
    const { seq, error } = (
      await this.requester.request(`${prefix}.${id}`, bytes, { timeoutMs: TIMEOUT_MS, headers: condition })
    ).json<ApiResponse>();
    if (error?.err_code === JetStreamApiCodes.StreamWrongLastSequence) return undefined;
    // To read again at once would only find the same state.
    if (error?.err_code === APPEND_UNDER_WAY) return sleep(randomInt(5, 40), undefined);
    if (error || !seq) throw new BusError(`cannot append to ${name}: ${error?.description}`);
    return seq;
  }
}

/** A direct get may be answered by a follower that lags, so this asks the leader. */
class ReplicatedStore extends StreamStore {
  override async read(id: string): Promise<Stored | undefined> {
    const { name, prefix } = this.stream;
    const question = Buffer.from(JSON.stringify({ last_by_subj: `${prefix}.${id}` }));
    const reply = await this.requester.request(`$JS.API.STREAM.MSG.GET.${name}`, question, IN_TIME);
    const { message, error } = reply.json<ApiResponse>();
    if (error?.err_code === JetStreamApiCodes.NoMessageFound) return undefined;
    if (!message) throw new BusError(`cannot read from ${name}: ${error?.description}`);
    return { bytes: Buffer.from(message.data ?? '', 'base64'), sequence: message.seq };
  }
}

export async function connectJetStream(nats: NatsConnection, settings: Pick<Settings, 'nats'>): Promise<JetStream> {
  return {
    manager: await jetstreamManager(nats, { timeout: TIMEOUT_MS, checkAPI: false }),
    requester: new Requester(nats),
    version: () => nats.info?.version ?? '',
    replicas: settings.nats.streamReplicas ?? settings.nats.nodes,
  };
}

/** Creates the stream if it is not there. One that is there is left as its operator has set it. */
export async function openStore(jetStream: JetStream, stream: StreamDefinition): Promise<Store> {
  const { manager, requester, replicas, version } = jetStream;
  const create = (): Promise<StreamInfo> =>
    manager.streams.add({
      name: stream.name,
      subjects: [`${stream.prefix}.*`],
      storage: StorageType.File,
      num_replicas: replicas,
      retention: stream.isQueue ? RetentionPolicy.Workqueue : RetentionPolicy.Limits,
      discard: stream.isQueue ? DiscardPolicy.Old : DiscardPolicy.New,
      max_msgs: stream.maxMessages,
      max_msgs_per_subject: stream.messagesPerId,
      max_age: nanos(stream.maxAgeMs ?? 0),
      allow_direct: true,
    });
  const { config } = await untilJetStreamAnswers(`open the stream ${stream.name}`, () =>
    manager.streams.info(stream.name).catch((error: unknown) => {
      if (error instanceof JetStreamApiError && error.code === JetStreamApiCodes.StreamNotFound) return create();
      throw error;
    }),
  );
  const isReplicated = config.num_replicas > 1;
  if (isReplicated && !canReplicate(version()))
    throw new UserError(
      `replicated streams need nats-server 2.${REPLICATED_FROM_MINOR} or later, and this is ${version()}`,
    );
  const store = isReplicated ? new ReplicatedStore(requester, stream) : new StreamStore(requester, stream);
  return {
    read: (id) => readInSpan(stream.name, () => store.read(id)),
    write: (id, bytes, expected) => appendInSpan(stream.name, () => store.write(id, bytes, expected)),
  };
}
