import { OperatorRpcs as Rpc } from '@cordboard/contracts';
import type { SharedCriteria } from '@cordboard/filter-criteria';
import { progressOf, startAgain } from '@cordboard/read-model';
import { listActions, recorded } from './actions';
import { listDialogs } from './dialogs';
import { LabCaller } from './lab-call';
import type { Ports } from './ports';
import { listRegistrations } from './queries';
import { releaseCall } from './release';
import { explain } from './requests/explain';
import { listRequests } from './requests/find';
import { search } from './search';
import { deregister, reauthenticate } from './subscribers/commands';
import { eraseHistory } from './subscribers/erase';
import { getHistory } from './subscribers/history';
import { getSubscriber } from './subscribers/state';
import { tryCriteria } from './subscribers/try-criteria';
import { Traces } from './trace/traces';
import type { Api } from './transport/api';
import { EventFeed } from './watch';

export function serveQueries(api: Api, ports: Ports, sharedCriteria: SharedCriteria): void {
  const role = 'read-only';
  const feed = new EventFeed(ports);
  api.unary(Rpc.getProjection, role, async () => ({ streams: await progressOf(ports.jetStream, ports.database) }));
  api.unary(Rpc.search, role, (request) => search(ports, request));
  api.unary(Rpc.listRegistrations, role, (request) => listRegistrations(ports, request));
  api.unary(Rpc.listDialogs, role, (request) => listDialogs(ports, request));
  api.unary(Rpc.listRequests, role, (request) => listRequests(ports, request));
  api.unary(Rpc.listActions, role, (request) => listActions(ports, request));
  api.unary(Rpc.getSubscriber, role, (request) => getSubscriber(ports, request));
  api.unary(Rpc.getHistory, role, (request) => getHistory(ports, request));
  api.unary(Rpc.explain, role, (request) => explain(ports, request));
  api.unary(Rpc.tryCriteria, role, (request) => tryCriteria(ports, sharedCriteria, request));
  api.stream(Rpc.watchEvents, role, (request, _, signal) => feed.watch(request, signal));
}

export function serveCommands(api: Api, ports: Ports): void {
  const role = 'admin';
  const lab = new LabCaller(!!ports.settings.api.labCall);
  const traces = new Traces(ports);
  const rebuild = (): Promise<object> => startAgain(ports.jetStream, ports.database).then(() => ({}));
  api.unary(Rpc.deregisterSubscriber, role, (request, caller) => deregister(ports, request, caller));
  api.unary(Rpc.reauthenticateSubscriber, role, (request, caller) => reauthenticate(ports, request, caller));
  api.unary(Rpc.releaseCall, role, (request, caller) => releaseCall(ports, request, caller));
  api.unary(Rpc.eraseHistory, role, (request, caller) => eraseHistory(ports, request, caller));
  api.unary(Rpc.rebuild, role, (_, caller) => recorded(ports, caller, { kind: 'rebuild' }, rebuild, () => 'started'));
  api.stream(Rpc.trace, role, (request, caller, signal) => traces.run(request, caller, signal));
  api.unary(Rpc.placeLabCall, role, (_, caller) =>
    recorded(
      ports,
      caller,
      { kind: 'lab call' },
      () => lab.place(),
      () => 'the call worked',
    ),
  );
}
