import { EFFECTS_CONSUMER, type JetStream, untilJetStreamAnswers, Streams } from '@cordboard/event-log';
import { Progress } from '@cordboard/terminal';
import { readArchive } from './archive';
import { StreamWriter } from './stream-writer';
import type { Extent } from './survey';

const BATCH = 2000;
const SILENT_FOR_MS = 60_000;

/** Makes the registrars' consumer and acknowledges every commit in it, so that no phone or server hears old news again. */
async function skipEffects(jetStream: JetStream, signal: AbortSignal): Promise<void> {
  const { manager } = jetStream;
  const { name } = Streams.registrations;
  const info = await untilJetStreamAnswers('make the consumer of side effects', () =>
    manager.consumers.add(name, EFFECTS_CONSUMER),
  );
  const consumer = manager.jetstream().consumers.getConsumerFromInfo(info);
  const progress = new Progress('Side effects skipped', 'commits');
  const { last_seq: last, messages: total } = (await manager.streams.info(name)).state;
  // By sequences, because the server's count of pending messages is not exact.
  for (let [done, movedAt] = [0, performance.now()]; total > 0; progress.update(done, total)) {
    signal.throwIfAborted();
    const { delivered, num_ack_pending: open } = await consumer.info();
    if (delivered.stream_seq >= last && open === 0) return;
    if (performance.now() - movedAt > SILENT_FOR_MS) throw new Error('the consumer of side effects does not move');
    const wanted = Math.min(Math.max(total - done, 1), BATCH);
    for await (const message of await consumer.fetch({ max_messages: wanted, expires: 1000 })) {
      if (message.seq === last) await message.ackAck();
      else message.ack();
      [done, movedAt] = [done + 1, performance.now()];
    }
  }
}

/** The streams must be empty or absent. */
export async function restoreLog(
  jetStream: JetStream,
  file: string,
  extents: readonly Extent[],
  signal: AbortSignal,
): Promise<void> {
  const writers = extents.map((extent) => new StreamWriter(jetStream, extent, signal));
  let writer: StreamWriter | undefined;
  for await (const content of readArchive(file)) {
    if (content.$case === 'message') await writer?.write(content.message);
    if (content.$case !== 'stream') continue;
    await writer?.end();
    writer = writers.shift();
    await writer?.begin();
  }
  await writer?.end();
  await skipEffects(jetStream, signal);
}
