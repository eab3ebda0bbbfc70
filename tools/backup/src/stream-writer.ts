import { setTimeout as sleep } from 'node:timers/promises';
import type { BackupMessage } from '@cordboard/contracts';
import { type JetStream, openStore, untilJetStreamAnswers, type Store, Streams } from '@cordboard/event-log';
import { Progress } from '@cordboard/terminal';
import type { Extent } from './survey';

/** Holds the place of a message that the log had removed. Each one replaces those before it. */
const FILLER = 'filler';
const NOTHING = new Uint8Array(0);
const IN_FLIGHT = 500;
/** A few minutes of work. */
const MAX_FILLERS = 10_000_000;
/** Below this, to fill is quicker than to jump. */
const JUMP_FROM = 10_000;
const COPIED_WITHIN_MS = 60_000;

/** Resolves when the stream has so many replicas, and each has all of it. */
async function copied({ manager }: JetStream, name: string, replicas: number): Promise<void> {
  for (const deadline = performance.now() + COPIED_WITHIN_MS; performance.now() < deadline; await sleep(100)) {
    const info = await manager.streams.info(name).catch(() => undefined);
    const followers = info?.cluster?.replicas ?? [];
    const led = info && (replicas === 1 || info.cluster?.leader);
    if (led && followers.length === replicas - 1 && followers.every(({ current, lag }) => current && !lag)) return;
  }
  throw new Error(`the replicas of ${name} do not catch up`);
}

/** Fills one empty stream. JetStream numbers what it is given, so the gaps between sequences must be made again. */
export class StreamWriter {
  private readonly progress: Progress;
  private readonly keepsSequences: boolean;
  /** There are too many gaps to fill. The messages close up towards the last, so that no sequence falls. */
  private readonly closesUp: boolean;
  private store!: Store;
  private replicas = 1;
  private inFlight: Promise<unknown>[] = [];
  /** The sequences of those that the stream still has. */
  private readonly fillers: number[] = [];
  private next = 1;
  private written = 0;

  constructor(
    private readonly jetStream: JetStream,
    private readonly extent: Extent,
    private readonly signal: AbortSignal,
  ) {
    const { stream, count, first, last } = extent;
    this.progress = new Progress(stream.name, 'messages');
    // The others are indexes, whose sequences nothing remembers.
    this.keepsSequences = count > 0 && (stream === Streams.registrations || stream === Streams.dialogs);
    this.closesUp = last - first + 1 - count > MAX_FILLERS;
  }

  async begin(): Promise<void> {
    const { stream, first } = this.extent;
    this.store = await openStore(this.jetStream, stream);
    const { config } = await untilJetStreamAnswers(`open ${stream.name}`, () =>
      this.jetStream.manager.streams.info(stream.name),
    );
    this.replicas = config.num_replicas;
    await copied(this.jetStream, stream.name, this.replicas);
    const start = this.placeOf(first);
    if (this.keepsSequences && start > JUMP_FROM) await this.jumpTo(start - 1);
  }

  async write({ sequence, id, data }: BackupMessage): Promise<void> {
    const place = this.placeOf(sequence);
    while (this.keepsSequences && this.next < place) await this.append(FILLER, NOTHING);
    await this.append(id, data);
    this.written++;
  }

  async end(): Promise<void> {
    const { name } = this.extent.stream;
    await Promise.all(this.inFlight);
    if (this.written !== this.extent.count) throw new Error('it has changed since it was checked');
    // Not by a purge, which a node of NATS 2.9 repeats for the whole stream when it restarts.
    for (const sequence of this.fillers) await this.jetStream.manager.streams.deleteMessage(name, sequence, false);
    await copied(this.jetStream, name, this.replicas);
    this.progress.end(this.written);
  }

  private placeOf(sequence: number): number {
    return this.closesUp ? this.extent.last - this.extent.count + this.written + 1 : sequence;
  }

  private async append(id: string, data: Uint8Array): Promise<void> {
    const expected = this.next++;
    if (id === FILLER && this.fillers.push(expected) > this.extent.stream.messagesPerId) this.fillers.shift();
    const write = this.store.write(id, data).then((sequence) => {
      if (sequence !== expected) throw new Error(`something else writes to ${this.extent.stream.name}`);
    });
    // It is awaited with the rest of its batch.
    write.catch(() => undefined);
    if (this.inFlight.push(write) < IN_FLIGHT) return;
    await Promise.all(this.inFlight.splice(0));
    this.signal.throwIfAborted();
    this.progress.update(this.written, this.extent.count);
  }

  /** A purge past the end moves the end. A cluster of NATS 2.9 learns of that by refusing one append. */
  private async jumpTo(sequence: number): Promise<void> {
    await this.jetStream.manager.streams.purge(this.extent.stream.name, { seq: sequence });
    const fill = (): Promise<number | undefined> => this.store.write(FILLER, NOTHING);
    this.next = ((await fill().catch(fill)) ?? 0) + 1;
    this.fillers.push(sequence);
    if (this.next !== sequence + 1) throw new Error(`${this.extent.stream.name} cannot start at sequence ${sequence}`);
  }
}
