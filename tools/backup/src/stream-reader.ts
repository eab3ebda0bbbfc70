import { UserError } from '@cordboard/errors';
import { type JetStream, untilJetStreamAnswers, type StreamDefinition } from '@cordboard/event-log';
import { Progress } from '@cordboard/terminal';
import type { Consumer, JsMsg, StreamInfo } from '@nats-io/jetstream';
import type { Content } from './archive';

const BATCH = 2000;
/** The least that the client allows. */
const BATCH_WITHIN_MS = 1000;
const SILENT_FOR_MS = 30_000;
const MAX_ROUNDS = 1000;

/**
 * Reads in rounds, each up to where the stream ended when the round began. A message that is replaced before it is read
 * has its successor in a later round, so it takes a round that has missed nothing to be sure of every subject.
 */
export async function* messagesOf(
  { manager }: JetStream,
  { name, prefix }: StreamDefinition,
  signal: AbortSignal,
): AsyncGenerator<Content> {
  const progress = new Progress(name, 'messages');
  let consumer: Consumer | undefined;
  let [count, last] = [0, 0];
  const extent = (): Promise<StreamInfo> =>
    untilJetStreamAnswers(`read the stream ${name}`, () => manager.streams.info(name));

  /** A cluster that is electing leaders, as one does that has just started, may lose a consumer. A new one goes on. */
  const fetch = (wanted: number): Promise<JsMsg[]> =>
    untilJetStreamAnswers(`read the stream ${name}`, async () => {
      const messages: JsMsg[] = [];
      const reader = consumer ?? (await manager.jetstream().consumers.get(name, { opt_start_seq: last + 1 }));
      consumer = undefined;
      for await (const message of await reader.fetch({ max_messages: wanted, expires: BATCH_WITHIN_MS }))
        messages.push(message);
      consumer = reader;
      return messages;
    });

  const { state } = await extent();
  const hasMore = async (): Promise<boolean> => {
    const next = { seq: last + 1, next_by_subj: `${prefix}.*` };
    return (
      (await untilJetStreamAnswers(`read the stream ${name}`, () => manager.streams.getMessage(name, next))) !== null
    );
  };

  /** Returns true if it has found that many messages up to `end`, or there is none left at all. */
  async function* round(end: number, expected: number): AsyncGenerator<Content, boolean> {
    let [missing, heardAt] = [expected, performance.now()];
    while (last < end) {
      signal.throwIfAborted();
      const [before, wanted] = [count, Math.min(Math.max(missing, 1), BATCH)];
      for (const { seq: sequence, subject, data } of await fetch(wanted)) {
        const id = subject.slice(prefix.length + 1);
        yield { $case: 'message', message: { sequence, id, data: Buffer.from(data) } };
        [count, last, heardAt] = [count + 1, sequence, performance.now()];
        if (sequence <= end) missing--;
      }
      progress.update(count, state.messages);
      if (count === before && !(await hasMore())) return true;
      if (performance.now() - heardAt > SILENT_FOR_MS) throw new UserError(`NATS does not deliver the rest of ${name}`);
    }
    return missing <= 0;
  }

  let whole = yield* round(state.last_seq, state.messages);
  for (let rounds = 1; !whole; rounds++) {
    if (rounds > MAX_ROUNDS) throw new UserError(`${name} changes faster than it can be read; try at a quieter time`);
    const end = (await extent()).state.last_seq;
    whole = yield* round(end, Math.max(end - last, 0));
  }
  await consumer?.delete().catch(() => undefined);
  progress.end(count);
}
