import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '@cordboard/errors';
import { decodeCommit, type JetStream, LaterFormat } from '@cordboard/event-log';
import type { Database } from '@cordboard/read-model';
import type { JsMsg } from '@nats-io/jetstream';
import type { Change, Projection } from './projection';

const BATCH = 2000;
/** How long commits gather. Postgres spends far less on one large write than on many small ones. */
const GATHER_MS = 400;
export const OFFER_AGAIN_MS = 2000;

export interface FollowerOptions {
  readonly jetStream: JetStream;
  readonly database: Database;
  readonly consumer: string;
  readonly signal: AbortSignal;
  /** The streams of which a batch is being written. */
  readonly writing: Set<string>;
  warn(message: string): void;
  /** A commit was handed back, for a replica of a later release. */
  onLaterFormat(cause: string): void;
}

/** False for a message that is to be handed back. One that cannot be read at all is skipped. */
export function tryToRead(message: JsMsg, options: FollowerOptions, read: () => void): boolean {
  try {
    read();
  } catch (error) {
    const { stream } = message.info;
    if (error instanceof LaterFormat) {
      options.onLaterFormat(`${stream}: ${error.message}`);
      return false;
    }
    options.warn(`commit ${message.seq} of ${stream} is skipped: ${messageOf(error)}`);
  }
  return true;
}

/** `apply` resolves with the messages to hand back. Rejects when either side fails; nothing is lost by that. */
export async function consume(
  stream: string,
  size: number,
  { jetStream, consumer: name, signal, writing }: FollowerOptions,
  apply: (batch: readonly JsMsg[]) => Promise<readonly JsMsg[]>,
): Promise<void> {
  const consumer = await jetStream.manager.jetstream().consumers.get(stream, name);
  const gathered: JsMsg[] = [];
  const subscription = await consumer.consume({
    max_messages: size,
    expires: 5000,
    callback: (message) => void gathered.push(message),
  });
  try {
    while (!signal.aborted) {
      if (gathered.length < size) await sleep(GATHER_MS);
      const batch = gathered.slice(0, size);
      if (batch.length === 0) continue;
      writing.add(stream);
      const unread = new Set(await apply(batch).finally(() => writing.delete(stream)));
      for (const message of gathered.splice(0, batch.length)) {
        if (unread.has(message)) message.nak(OFFER_AGAIN_MS);
        else message.ack();
      }
    }
  } finally {
    subscription.stop();
    for (const message of gathered) message.nak();
  }
}

/** Folds one stream of the log into the database, until the signal comes. */
export function follow<State, Event>(projection: Projection<State, Event>, options: FollowerOptions): Promise<void> {
  const { stream, codec, everyCommit } = projection;
  return consume(stream.name, BATCH, options, async (batch) => {
    const inOrder = batch.toSorted((a, b) => a.seq - b.seq);
    const wanted = everyCommit ? inOrder : new Map(inOrder.map((message) => [message.subject, message])).values();
    const changes: Change<State, Event>[] = [];
    const later = new Set<string>();
    for (const message of wanted) {
      const { subject, seq: sequence, data: bytes } = message;
      const readable = tryToRead(message, options, () => {
        const { state, events, at } = decodeCommit(codec, bytes);
        if (state) changes.push({ id: subject.slice(stream.prefix.length + 1), sequence, state, events, at, bytes });
      });
      if (!readable) later.add(subject);
    }
    // In one order, so that two replicas cannot deadlock on rows.
    changes.sort((a, b) => (a.id === b.id ? 0 : a.id < b.id ? -1 : 1));
    await projection.apply(options.database, changes);
    return batch.filter(({ subject }) => later.has(subject));
  });
}
