import { Rpcs } from '@cordboard/contracts';
import { connectJetStream, CriteriaStore, openStore, Streams } from '@cordboard/event-log';
import { defineService } from '@cordboard/runtime';
import { matchHandler, type Ports } from './match-handler';
import { RecentWarnings } from './recent-warnings';

export const ifc = defineService('ifc', async ({ settings, nats, bus, log }) => {
  const store = new CriteriaStore(await openStore(await connectJetStream(nats, settings), Streams.criteria));
  const recent = new RecentWarnings();
  const ports: Ports = {
    load: (hash) => store.get(hash),
    warn: (hash, message) => log.warn({ criteria: hash }, message),
    met: (warning) => recent.add(warning),
  };
  bus.serve(Rpcs.match, matchHandler(ports, { strictRequestUri: settings.applicationServers.strictRequestUri }));
  return { warnings: () => recent.list() };
});
