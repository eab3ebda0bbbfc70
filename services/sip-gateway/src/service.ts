import cluster from 'node:cluster';
import { hostname } from 'node:os';
import { Captures } from '@cordboard/capture';
import { CommandOutcome, DialogCommit, Rpcs } from '@cordboard/contracts';
import { messageOf, UserError } from '@cordboard/errors';
import { AggregateLog, connectJetStream, HistoryQueue, openStore, Streams } from '@cordboard/event-log';
import { loadTlsCredentials } from '@cordboard/files';
import { defineService, watchDisk } from '@cordboard/runtime';
import { listenersOf, OwnUris } from '@cordboard/settings';
import { DnsClient, SipStack, sourceOf } from '@cordboard/sip';
import { SipCluster, Mesh } from '@cordboard/sip-cluster';
import { FeedbackServer, REVISE_EVERY_MS, FeedbackClient } from '@cordboard/sip-overload';
import { systemClock, until } from '@cordboard/time';
import { Keyring, Tokens } from '@cordboard/tokens';
import { sipCapture } from './capture';
import { joinCluster, steeringKey } from './cluster';
import { withinAny } from '@cordboard/ims';
import { DebugLog } from './debug/debug-log';
import { type DialogCommand, dialogDecider } from './dialogs/decider';
import { gruuResolver } from './dialogs/gruu-resolver';
import { DialogJournal } from './dialogs/journal';
import { RemoteTargets } from './dialogs/remote-targets';
import { SpentRoutes } from './dialogs/spent-routes';
import { UnfitOffers } from './dialogs/unfit-offers';
import { Gateway } from './gateway';
import { recordRefusal } from './history/record';
import { Recorder } from './history/recorder';
import { setupDelays } from './history/setup-delay';
import { LoadControl } from './overload/next-hop-guard';
import { urgencyOf } from './overload/urgency';
import { watchLoad } from './overload/watch';
import { ChallengedTraces } from './plans/challenged-traces';
import { OverlapCalls } from './plans/overlap';
import { PcscfHealth } from './plans/pcscf-health';
import { Setups } from './plans/setups';
import { refusalLog } from './refusal-log';
import { TrustDomain } from './trust/trust-domain';
import { claimantOf } from './trust/unvouched';

const GRUU_TIMEOUT_MS = 1000;
const JOURNAL_MS = 1000;

export const sipGateway = defineService('sip-gateway', async (context) => {
  const { settings, nats, bus, log, telemetry, count } = context;
  const { sip } = settings;
  const logError = (error: unknown): void => log.error({ err: error }, 'a message could not be handled');
  const trust = new TrustDomain(settings);
  const keyring = new Keyring(settings.clusterKeys);
  const tokens = new Tokens(keyring);
  // Under "cordboard up", the supervisor holds the sockets of several gateways.
  const socketGroup = cluster.isWorker ? `${hostname()} ${process.ppid}` : '';
  const mesh = new Mesh({ keys: keyring.sharedKeys, socketGroup, count, logError });
  const { servers, feedback: givesFeedback } = settings.loadControl;
  const feedbackClient =
    servers.length > 0 ? new FeedbackClient(withinAny(servers), mesh, count, systemClock.now) : undefined;
  const stack: SipStack = new SipStack(
    {
      instance: mesh.instance,
      listeners: listenersOf(settings),
      limits: sip.limits,
      count,
      dns: new DnsClient(settings.dns.servers, systemClock),
      deadAddressMs: sip.deadAddressMs,
      tls: loadTlsCredentials('sip.tls', sip.tls),
      overloadClient: feedbackClient,
    },
    {
      onRequest(request, transaction, flow) {
        count('requests_received');
        gateway.onRequest(request, transaction, flow);
      },
      onAck: (ack, flow) => gateway.onAck(ack, flow),
      onError: logError,
      divert: (message, bytes, flow) => gateways.steering.divert(message, bytes, flow),
      feedbackFor: (request, flow) =>
        givesFeedback && trust.standingOf(flow) === 'trusted' ? feedback.accept(request) : undefined,
      shed(request, flow) {
        const sender = trust.standingOf(flow);
        const urgency = urgencyOf(request, claimantOf({ trust, tokens }, request, flow, sender), tokens);
        return feedback.shed(request, urgency, () =>
          shedder.shed(request, urgency, sender === 'trusted' ? '' : sourceOf(flow.remote.address)),
        );
      },
      onRefused(request, flow, status, reason) {
        const clause = status === 503 ? 'RFC 3261 21.5.4' : 'RFC 3261 16.3 step 1';
        recordRefusal({ recorder, trust }, request, flow, { status, clause, reason });
      },
      onUnanswered: (request, path) => gateways.backUpResponse(request, path),
      isSymmetric: (flow) => flow.listener.role === 'access',
      isPrivileged: (address, role) => role !== 'access' && trust.trustsAddress(address),
    },
  );
  const jetStream = await connectJetStream(nats, settings);
  const dialogs = new AggregateLog(await openStore(jetStream, Streams.dialogs), DialogCommit);
  const history = await HistoryQueue.open(jetStream);
  const recorder = new Recorder(history, settings.history.requests, systemClock, count, watchDisk(settings));
  const gateways: SipCluster<DialogCommand> = new SipCluster(stack, mesh, {
    steeringKey,
    recordDialog: (id, command) => journal.record(id, command),
  });
  const journal = new DialogJournal(dialogs, systemClock, count, (id, command) =>
    gateways.backUpDialogCommand(id, command),
  );
  const shedder = watchLoad(
    context,
    stack,
    () => dialogs.load('probe'),
    () => gateways.closing,
  );
  const feedback = new FeedbackServer({
    mesh,
    count,
    perSecond: () => shedder.perSecond,
    now: systemClock.now,
    wall: systemClock.wall,
  });
  if (givesFeedback) setInterval(() => feedback.revise(), REVISE_EVERY_MS);
  const warn = (notifier: string, text: string): void => log.warn({ notifier }, text);
  const setups = new Setups();
  const planTimeoutMs = settings.hss.timeoutMs + 1500;
  const lostReport = (): void => count('reports_lost');
  const gateway = new Gateway({
    settings,
    stack,
    telemetry,
    setupDelays: setupDelays(context.metrics),
    challengedTraces: new ChallengedTraces(),
    trust,
    setups,
    recorder,
    loadControl: new LoadControl({ settings, stack, mesh, warn }, feedbackClient),
    overlap: settings.dialling.overlap ? new OverlapCalls(settings) : undefined,
    pcscfHealth: new PcscfHealth(mesh, systemClock, 1000 * settings.pcscfRestoration.failedSeconds),
    debugLog: new DebugLog(settings.debug, log, count, systemClock),
    remoteTargets: new RemoteTargets(),
    spentRoutes: new SpentRoutes(),
    unfitOffers: new UnfitOffers({
      clock: systemClock,
      record: (id, command) => journal.record(id, command),
      vouch: (id, command) => gateways.backUpDialogCommand(id, command),
    }),
    ownUris: new OwnUris(settings),
    tokens,
    mesh,
    flows: gateways.flows,
    route: (question) => bus.ask(Rpcs.route, question, planTimeoutMs),
    register: (question) => bus.ask(Rpcs.register, question, planTimeoutMs),
    subscribe: (question) => bus.ask(Rpcs.subscribe, question, planTimeoutMs),
    resolveGruu: gruuResolver(
      async (uri, bindingId) => (await bus.ask(Rpcs.resolveGruu, { uri, bindingId }, GRUU_TIMEOUT_MS)).contactUri,
    ),
    reportUnreachable: (report) => void bus.ask(Rpcs.reportUnreachable, report, planTimeoutMs).catch(lostReport),
    keepServerAddress: (request) => void bus.ask(Rpcs.keepServerAddress, request, planTimeoutMs).catch(lostReport),
    loadDialog: async (id) => (await dialogs.load(id)).state,
    admittedOnClaim: (request) => shedder.admittedOnClaim(request),
    recordDialog: (id, command) => journal.record(id, command),
    logRefusal: refusalLog(log, count, systemClock.now),
    logError,
  });
  new Captures(context, 'sip-gateway', sipCapture(settings), (tap) => stack.setTap(tap));
  await joinCluster(context, mesh, gateways);
  await stack
    .listen()
    .catch((error: unknown) => Promise.reject(new UserError(`cannot listen for SIP: ${messageOf(error)}`)));
  gateways.activate();
  const stopSending = bus.serve(Rpcs.send, (request) => gateway.ownRequests.send(request));
  bus.serve(Rpcs.cancelSetups, async (request) => CommandOutcome.create({ affected: setups.cancel(request) }), {
    everyReplica: true,
  });
  bus.serve(Rpcs.expireDialog, async ({ dialogId }) => {
    const { events } = await dialogs.execute(dialogId, dialogDecider, { kind: 'expire', at: Date.now() });
    return CommandOutcome.create({ affected: events.length });
  });

  return {
    outlastsNats: true,
    health: () => ({
      ready: !gateways.cutOff,
      detail: [
        gateways.cutOff && 'no other gateway can be reached',
        `${stack.transactions.size} open transactions`,
        mesh.size > 0 && `linked to ${mesh.size}`,
        shedder.state,
      ]
        .filter(Boolean)
        .join(', '),
    }),
    async drain(hurry) {
      if (mesh.active().length > 0) stopSending();
      await gateways.drain(hurry);
      setups.cancelAll('the gateway is shutting down');
    },
    async stop() {
      stack.close();
      // With others there, what NATS does not take in time is left to them.
      await until(() => journal.idle, mesh.size > 0 ? AbortSignal.timeout(JOURNAL_MS) : undefined);
      await until(() => recorder.idle, AbortSignal.timeout(JOURNAL_MS));
      await gateways.close();
    },
  };
});
