import { setTimeout as sleep } from 'node:timers/promises';
import { Rpcs } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { connectJetStream, WARN_EVERY_MS } from '@cordboard/event-log';
import {
  attach,
  consumerOf,
  databaseFault,
  DatabaseWatch,
  isRefusal,
  openDatabase,
  withConsumer,
} from '@cordboard/read-model';
import { defineService } from '@cordboard/runtime';
import { atMostEvery, settledNow } from '@cordboard/time';
import { DebtCollection } from './debts';
import { DueWork } from './due-work';
import { findEarlierLosses } from './earlier-losses';
import { follow, OFFER_AGAIN_MS } from './follower';
import { followHistory } from './history';
import { trimHistory } from './history-retention';
import { Leadership } from './leadership';
import { LostConnections } from './lost-connections';
import { migrateOnce } from './migration';
import { dialogProjection, registrationProjection } from './projections';
import { trimDialogs } from './retention';

const RETRY_MS = 1000;
const DUE_EVERY_MS = 250;
const COMMAND_TIMEOUT_MS = 4000;
const GATEWAYS_MS = 500;
/** RFC 5626 4.5: a phone may wait so long before it forms a new flow. */
const FLOW_RECOVERY_SECONDS = 60;
const FIRST_TRIM_MS = 3000;
const TRIM_EVERY_MS = 60_000;

export const projector = defineService('projector', async ({ settings, nats, bus, log }) => {
  if (!settings.postgres.url)
    throw new UserError('postgres.url is not set; "cordboard up" starts a server and sets it');
  const warn = (message: string): void => log.warn(message);
  // The leadership and the trim each keep a connection.
  const database = openDatabase(settings.postgres.url, (error) => warn(`PostgreSQL: ${error.message}`), { max: 7 });
  const watch = new DatabaseWatch(settings.postgres.url, database);
  const jetStream = await connectJetStream(nats, settings);
  const stopping = new AbortController();
  const writing = new Set<string>();
  let fault = '';
  let later = { cause: '', until: 0 };

  let looking: Promise<void> | undefined;
  async function prepare(): Promise<string> {
    await migrateOnce(database);
    looking ??= findEarlierLosses(database, settings.homeDomain).catch((error: unknown) =>
      warn(`earlier changes of identities were not looked for: ${databaseFault(error)}`),
    );
    return attach(jetStream, database);
  }

  function pause(error: unknown): undefined {
    if (fault !== databaseFault(error)) warn(`projections are paused: ${databaseFault(error)}`);
    fault = databaseFault(error) || 'unknown fault';
  }

  function onLaterFormat(cause: string): void {
    if (later.until < performance.now()) warn(`${cause}; it is left for a projector of that release`);
    later = { cause, until: performance.now() + 3 * OFFER_AGAIN_MS };
  }

  const onDueFault = atMostEvery(WARN_EVERY_MS, (error) =>
    warn(`work that is due has failed, and will be tried again: ${databaseFault(error)}`),
  );
  const dueWork = new DueWork(
    database,
    {
      expire: (setId) => bus.ask(Rpcs.expire, { setId }, COMMAND_TIMEOUT_MS),
      release: (dialogId) => bus.ask(Rpcs.release, { dialogId, text: '' }, COMMAND_TIMEOUT_MS),
      expireDialog: (dialogId) => bus.ask(Rpcs.expireDialog, { dialogId }, COMMAND_TIMEOUT_MS),
    },
    onDueFault,
  );

  // A debt may take several SARs.
  const debts = new DebtCollection(
    database,
    async (setId) => {
      const { fault } = await bus.ask(Rpcs.settleDebts, { setId }, COMMAND_TIMEOUT_MS + 3 * settings.hss.timeoutMs);
      return !fault;
    },
    onDueFault,
  );

  const lostConnections = new LostConnections(
    database,
    {
      async findLost(references) {
        // Without a gateway that answers, nothing is known.
        const answers = await bus.askAll(Rpcs.findLostConnections, { references }, GATEWAYS_MS).catch(() => []);
        return answers.map((answer) => answer.references);
      },
      endBinding: (binding) =>
        bus.ask(Rpcs.reportUnreachable, { ...binding, cseq: 0, restorePcscf: false }, COMMAND_TIMEOUT_MS),
    },
    1500 * Math.max(settings.sip.access.connectionRefreshSeconds, FLOW_RECOVERY_SECONDS),
    onDueFault,
  );

  /** Every replica looks out for a rebuild, and resolves when it sees one. Only one sends what is due. */
  async function watchDueWork(consumer: string, signal: AbortSignal): Promise<void> {
    const leadership = new Leadership(database);
    try {
      for (; !signal.aborted && (await consumerOf(database)) === consumer; await sleep(DUE_EVERY_MS)) {
        if (!(await leadership.isOurs())) continue;
        debts.prompt(signal);
        lostConnections.prompt();
        await dueWork.run(new Date(settledNow()));
      }
    } finally {
      leadership.resign();
    }
  }

  /** Runs both projections and the watch until one of them ends. */
  async function project(consumer: string): Promise<void> {
    const over = new AbortController();
    const signal = AbortSignal.any([stopping.signal, over.signal]);
    const options = { jetStream, database, consumer, warn, onLaterFormat, signal, writing };
    const parts = [
      follow(registrationProjection(settings.homeDomain), options),
      followHistory(options, settings.homeDomain),
      follow(dialogProjection(settings.homeDomain), options),
      watchDueWork(consumer, signal),
    ];
    await Promise.race(parts).catch(pause);
    over.abort();
    await Promise.allSettled(parts);
  }

  // A server that is away will be back, but one that refuses us takes an operator.
  let consumer = await prepare().catch((error: unknown) => {
    if (isRefusal(error)) throw new UserError(`cannot use the database of postgres.url: ${databaseFault(error)}`);
    return pause(error);
  });
  const running = (async () => {
    while (!stopping.signal.aborted) {
      if (consumer) {
        fault = '';
        await project(consumer);
      }
      if (fault) await sleep(RETRY_MS);
      if (!stopping.signal.aborted) consumer = await prepare().catch(pause);
    }
  })();
  void (async () => {
    for (await sleep(FIRST_TRIM_MS); ; await sleep(TRIM_EVERY_MS)) {
      // It goes by the rows of calls that are going on, which a rebuild removes.
      await withConsumer(database, (name) => trimDialogs(jetStream, database, name, settledNow())).catch(
        (error: unknown) => warn(`ended dialogs were not trimmed: ${databaseFault(error)}`),
      );
      await trimHistory(database, settings.history, settledNow()).catch((error: unknown) =>
        warn(`history was not trimmed: ${databaseFault(error)}`),
      );
    }
  })();

  return {
    startsUnready: (await watch.check()) !== '',
    health() {
      const detail = watch.fault || fault || (later.until > performance.now() ? later.cause : '');
      return { ready: !detail, detail };
    },
    // More replicas mend no database that has stopped answering.
    fullness: () => Number(writing.size > 0 && !watch.fault),
    async stop() {
      stopping.abort();
      await running;
    },
  };
});
