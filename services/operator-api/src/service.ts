import { apiUsersOf } from '@cordboard/api-access';
import { type FilterCriterion, OperatorRpcs } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import {
  connectJetStream,
  ConsoleTickets,
  CriteriaStore,
  HistoryQueue,
  openStore,
  Registrations,
  Streams,
} from '@cordboard/event-log';
import { readSharedCriteria } from '@cordboard/filter-criteria';
import { DatabaseWatch, openDatabase } from '@cordboard/read-model';
import { defineService } from '@cordboard/runtime';
import { gatherMetrics } from '@cordboard/telemetry';
import { LRUCache } from 'lru-cache';
import { serveCommands, serveQueries } from './methods';
import type { Ports } from './ports';
import { serveSessions } from './sign-in';
import { statusReader } from './status/reader';
import { Api } from './transport/api';
import { listen } from './transport/listen';

export const operatorApi = defineService('operator-api', async ({ settings, nats, bus, log, metrics }) => {
  const { url } = settings.postgres;
  if (!url || !settings.api.token)
    throw new UserError('postgres.url and api.token must be set; "cordboard up" sets them');
  const jetStream = await connectJetStream(nats, settings);
  const store = new CriteriaStore(await openStore(jetStream, Streams.criteria));
  const criteria = new LRUCache<string, FilterCriterion[]>({
    max: 256,
    ignoreFetchAbort: true,
    fetchMethod: async (hash) => (hash ? (await store.get(hash)).criteria : []),
  });
  const ports: Ports = {
    settings,
    nats,
    bus,
    log,
    jetStream,
    database: openDatabase(url, (error) => log.warn(`PostgreSQL: ${error.message}`), { max: 8 }),
    registrations: await Registrations.open(jetStream),
    history: await HistoryQueue.open(jetStream),
    criteria: (hash) => criteria.forceFetch(hash),
    now: Date.now,
  };
  const watch = new DatabaseWatch(url, ports.database);
  const tickets = await ConsoleTickets.open(jetStream);
  const api = new Api(apiUsersOf(settings.api), tickets);
  serveSessions(api, tickets, settings);
  const status = statusReader(ports, watch, metrics);
  api.unary(OperatorRpcs.getStatus, 'read-only', status.read);
  serveQueries(api, ports, readSharedCriteria(settings.applicationServers.sharedCriteria));
  serveCommands(api, ports);
  const scrape = metrics.enabled ? () => gatherMetrics(nats) : undefined;
  const stop = await listen(settings.api, api, status.health, scrape);

  // It stays ready, since it is how an operator learns what is wrong.
  return { health: () => ({ ready: true, detail: watch.fault }), stop };
});
