import { CxLog, DialogCommit, Rpcs } from '@cordboard/contracts';
import { Border, NumberRules, type RoutingPorts, release, resolveGruu, route } from '@cordboard/cscf';
import {
  AggregateLog,
  connectJetStream,
  ConsoleTickets,
  openStore,
  untilJetStreamAnswers,
  Registrations,
  Streams,
} from '@cordboard/event-log';
import { CriteriaClient } from '@cordboard/filter-criteria';
import { Gruus, loadGruuKey } from '@cordboard/ims';
import { defineService, DISK_FULL, watchDisk } from '@cordboard/runtime';
import { advertisedAddress, gruuNamespace, OwnUris, serverName } from '@cordboard/settings';
import { DnsClient, randomHex } from '@cordboard/sip';
import { packTraceparent, tracedDns } from '@cordboard/telemetry';
import { preciseNow, settledNow, systemClock } from '@cordboard/time';
import { Keyring, Tokens } from '@cordboard/tokens';
import { addressesOf } from './addresses';

const TIMEOUT_MS = 3000;

export const routing = defineService('routing', async ({ settings, nats, bus, telemetry }) => {
  // Each caller waits a little longer than the service it asks, so that a reason arrives rather than a timeout.
  const hssTimeoutMs = settings.hss.timeoutMs + 500;
  const jetStream = await connectJetStream(nats, settings);
  const dialogs = new AggregateLog(await openStore(jetStream, Streams.dialogs), DialogCommit);
  const keyring = new Keyring(settings.clusterKeys);
  // Retiring a key ends the console's sessions, and the API, which faces browsers, is given no key.
  const tickets = await ConsoleTickets.open(jetStream);
  await untilJetStreamAnswers('note the names of the cluster keys', () =>
    tickets.noteClusterKeys(settings.clusterKeys),
  );
  const address = advertisedAddress(settings, 'scscf');
  const dns = tracedDns(new DnsClient(settings.dns.servers, systemClock));
  const isDiskFull = watchDisk(settings);
  const ports: RoutingPorts = {
    settings,
    address,
    serverName: serverName(settings),
    ownUris: new OwnUris(settings),
    tokens: new Tokens(keyring),
    gruus: new Gruus(keyring, gruuNamespace(settings), address, loadGruuKey(settings.bulkNumbers.gruuKey)),
    registrations: await Registrations.open(jetStream),
    dns,
    addressesOf: (uri) => addressesOf(dns, uri),
    border: Border.of(settings),
    numberRules: new NumberRules(settings.numbers),
    userAuthorization: (request) => bus.ask(Rpcs.userAuthorization, request, hssTimeoutMs),
    locationInfo: (request) => bus.ask(Rpcs.locationInfo, request, hssTimeoutMs),
    register: (request) => bus.ask(Rpcs.register, request, hssTimeoutMs + 500),
    subscribe: (request) => bus.ask(Rpcs.subscribe, request, TIMEOUT_MS),
    authenticate: (request) => bus.ask(Rpcs.authenticate, request, hssTimeoutMs + 500),
    loadProfile: (request) => bus.ask(Rpcs.loadProfile, request, hssTimeoutMs + 500),
    ifc: new CriteriaClient((request) => bus.ask(Rpcs.match, request, TIMEOUT_MS)),
    dialog: async (id) => (await dialogs.load(id)).state,
    send: (request) => bus.ask(Rpcs.send, request, TIMEOUT_MS),
    storageFault: () => (isDiskFull() ? DISK_FULL : undefined),
    now: Date.now,
    settledNow,
    randomHex,
    isTraced: telemetry.isOn,
    trace: () => packTraceparent(telemetry.traceparent()),
  };
  bus.serve(Rpcs.route, (question) => {
    const cx = new CxLog(preciseNow);
    const noting: RoutingPorts = {
      ...ports,
      userAuthorization: cx.watch('UA', ports.userAuthorization),
      locationInfo: cx.watch('LI', ports.locationInfo),
      loadProfile: cx.watch('SA', ports.loadProfile),
      register: cx.follow(ports.register),
      authenticate: cx.follow(ports.authenticate),
    };
    return cx.addTo(route(noting, question));
  });
  bus.serve(Rpcs.resolveGruu, (request) => resolveGruu(ports, request));
  bus.serve(Rpcs.release, (request) => release(ports, request));
  return {};
});
