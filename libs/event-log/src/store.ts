import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { request } from '@cordboard/bus';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { activeTraceparent, TRACE_HEADER } from '@cordboard/telemetry';
import {
  DiscardPolicy,
  jetstream,
  JetStreamApiCodes,
  JetStreamApiError,
  type JetStreamClient,
  type JetStreamManager,
  jetstreamManager,
  RetentionPolicy,
  StorageType,
  type StoredMsg,
  type StreamInfo,
} from '@nats-io/jetstream';
import { headers, nanos, type NatsConnection } from '@nats-io/transport-node';
import { untilJetStreamAnswers } from './retries';
import { canReplicate, REPLICATED_FROM_MINOR } from './server-version';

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
  readonly client: JetStreamClient;
  /** Of the streams that are made from now on. */
  readonly replicas: number;
  /** Of the server that we are connected to now. */
  readonly version: () => string;
}

const TIMEOUT_MS = 3000;
/** From 2.11, a cluster answers so while another append to the subject is under way. */
const APPEND_UNDER_WAY = 10_164;

class StreamStore implements Store {
  constructor(
    private readonly jetStream: JetStream,
    private readonly stream: StreamDefinition,
    private readonly isReplicated: boolean,
  ) {}

  async read(id: string): Promise<Stored | undefined> {
    const subject = `${this.stream.prefix}.${id}`;
    const message = await request(`cannot read from ${this.stream.name}`, TIMEOUT_MS, () => this.lastOf(subject));
    return message ? { bytes: message.data, sequence: message.seq } : undefined;
  }

  write(id: string, bytes: Uint8Array, expected?: number): Promise<number | undefined> {
    const { name, prefix, traced } = this.stream;
    const options = { expect: { lastSubjectSequence: expected }, headers: headers() };
    const traceparent = traced && expected !== undefined && activeTraceparent();
    if (traceparent) options.headers.set(TRACE_HEADER, traceparent);
    return request(`cannot append to ${name}`, TIMEOUT_MS, () =>
      this.jetStream.client.publish(`${prefix}.${id}`, bytes, options).then(({ seq }) => seq, unlessConflict),
    );
  }

  /** A direct get is cheaper, but in a cluster a follower that lags may answer it. */
  private lastOf(subject: string): Promise<StoredMsg | null> {
    const { direct, streams } = this.jetStream.manager;
    return (this.isReplicated ? streams : direct).getMessage(this.stream.name, { last_by_subj: subject });
  }
}

/** Throws the error again, unless it says that another writer came first. */
async function unlessConflict(error: unknown): Promise<undefined> {
  const code = error instanceof JetStreamApiError ? error.code : undefined;
  if (code === JetStreamApiCodes.StreamWrongLastSequence) return undefined;
  // To read again at once would only find the same state.
  if (code === APPEND_UNDER_WAY) return sleep(randomInt(5, 40), undefined);
  throw error;
}

export async function connectJetStream(nats: NatsConnection, settings: Pick<Settings, 'nats'>): Promise<JetStream> {
  return {
    manager: await jetstreamManager(nats, { timeout: TIMEOUT_MS, checkAPI: false }),
    client: jetstream(nats, { timeout: TIMEOUT_MS }),
    version: () => nats.info?.version ?? '',
    replicas: settings.nats.streamReplicas ?? settings.nats.nodes,
  };
}

/** Creates the stream if it is not there. One that is there is left as its operator has set it. */
export async function openStore(jetStream: JetStream, stream: StreamDefinition): Promise<Store> {
  const { manager, replicas, version } = jetStream;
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
  return new StreamStore(jetStream, stream, isReplicated);
}
