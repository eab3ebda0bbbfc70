import { encode, HistoryBatch } from '@cordboard/contracts';
import { FORMAT_VERSION } from './format';
import { type JetStream, openStore, type Store, type StreamDefinition } from './store';

/** Not a part of the log: what waits for the database. While that is away for long, the oldest batches go. */
export const HISTORY_QUEUE: StreamDefinition = {
  name: 'HISTORY',
  prefix: 'cordboard.history',
  maxMessages: 10_000,
  messagesPerId: -1,
  isQueue: true,
};

export const HISTORY_CONSUMER = 'history';
export const HISTORY_SUBJECT = `${HISTORY_QUEUE.prefix}.batch`;

export class HistoryQueue {
  constructor(private readonly store: Store) {}

  static async open(jetStream: JetStream): Promise<HistoryQueue> {
    return new HistoryQueue(await openStore(jetStream, HISTORY_QUEUE));
  }

  async add({ requests = [], actions = [] }: Partial<HistoryBatch>): Promise<void> {
    await this.store.write('batch', encode(HistoryBatch, { version: FORMAT_VERSION, requests, actions }));
  }
}
