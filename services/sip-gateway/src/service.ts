import cluster from 'node:cluster';
import { hostname } from 'node:os';
import { Captures } from '@cordboard/capture';
import { CommandOutcome, DialogCommit, Rpcs } from '@cordboard/contracts';
import { claimantOf, type DialogCommand, TrustDomain } from '@cordboard/cscf';
import { messageOf, UserError } from '@cordboard/errors';
import {
  AggregateLog,
  connectJetStream,
  DIALOG_LIFETIME_MS,
  HistoryQueue,
  openStore,
  Streams,
} from '@cordboard/event-log';
import { loadTlsCredentials } from '@cordboard/files';
import { withinAny } from '@cordboard/ims';
import { defineService, watchDisk } from '@cordboard/runtime';
import { listenersOf } from '@cordboard/settings';
import { DnsClient, SipStack, sourceOf } from '@cordboard/sip';
import { SipCluster, Mesh } from '@cordboard/sip-cluster';
import { FeedbackServer, REVISE_EVERY_MS, FeedbackClient } from '@cordboard/sip-overload';
import { systemClock, until } from '@cordboard/time';
import { Keyring, Tokens } from '@cordboard/tokens';
import { sipCapture } from './capture';
import { joinCluster, linkFault, steeringKey } from './cluster';
import { dialogDecider } from './dialogs/decider';
import { DialogJournal } from './dialogs/journal';
import { recordRejection } from './history/record';
import { Recorder } from './history/recorder';
import { NextHopGuard } from './overload/next-hop-guard';
import { urgencyOf } from './overload/urgency';
import { watchLoad } from './overload/watch';
import { PhoneFlows } from './phone-flows';
import { wireProcedures } from './procedures';
import { newTable } from './tables';
import { gatewayTracing } from './tracing/tracing';

const JOURNAL_MS = 1000;
const LOCATE_MS = 1000;

export const sipGateway = defineService('sip-gateway', async (context) => {
  const { settings, nats, bus, log, count } = context;
  const { sip } = settings;
  const logError = (error: unknown): void => log.error({ err: error }, 'a message could not be handled');
  const trust = new TrustDomain(settings, newTable);
  const keyring = new Keyring(settings.clusterKeys);
  const tokens = new Tokens(keyring);
  const tracing = gatewayTracing(context.telemetry, tokens);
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
      anycast: sip.anycast,
      roleBehindService: sip.access.behindService ? 'access' : undefined,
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
        gateways.noteRequest();
        dispatcher.onRequest(request, transaction, flow);
      },
      onAck: (ack, flow) => dispatcher.onAck(ack, flow),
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
        recordRejection({ recorder, trust }, request, flow, { status, clause, reason });
        tracing.onRejection(request, flow, { status, clause, reason });
      },
      onUnanswered: (request, path) => gateways.backUpResponse(request, path),
      isSymmetric: (flow) => flow.listener.role === 'access',
      isPrivileged: (address, role) => role !== 'access' && trust.trustsAddress(address),
    },
  );
  const jetStream = await connectJetStream(nats, settings);
  const dialogs = tracing.watchDialogs(new AggregateLog(await openStore(jetStream, Streams.dialogs), DialogCommit));
  const history = await HistoryQueue.open(jetStream);
  const warn = (message: string): void => log.warn(message);
  const recorder = new Recorder(history, settings.history.requests, systemClock, count, watchDisk(settings), warn);
  const gateways: SipCluster<DialogCommand> = new SipCluster(stack, mesh, {
    steeringKey,
    isImpaired: () => context.natsFault() !== '',
    recordDialog: (id, command) => journal.record(id, command),
  });
  const journal = new DialogJournal(dialogs, systemClock, count, warn, (id, command) =>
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
  const { dispatcher, ownRequests, setups } = wireProcedures(context, {
    stack,
    mesh,
    flows: new PhoneFlows(gateways.flows, stack.transports, (flow) => bus.ask(Rpcs.locateFlow, { flow }, LOCATE_MS)),
    trust,
    tokens,
    recorder,
    tracing,
    guard: new NextHopGuard(
      { settings, stack, mesh, warn: (notifier, text) => log.warn({ notifier }, text) },
      feedbackClient,
    ),
    dialogLog: {
      lifetimeMs: DIALOG_LIFETIME_MS,
      keepsDecisions: !recorder.wants(200),
      record: (id, command) => journal.record(id, command),
      backUp: (id, command) => gateways.backUpDialogCommand(id, command),
    },
    loadDialog: async (id) => (await dialogs.load(id)).state,
    admittedOnClaim: (request) => shedder.admittedOnClaim(request),
    logError,
  });
  new Captures(context, 'sip-gateway', sipCapture(settings), (tap) => stack.setTap(tap));
  const presence = await joinCluster(context, mesh, gateways);
  await stack
    .listen()
    .catch((error: unknown) => Promise.reject(new UserError(`cannot listen for SIP: ${messageOf(error)}`)));
  gateways.activate();
  const stopSending = bus.serve(Rpcs.send, (request) => ownRequests.send(request));
  bus.serve(Rpcs.cancelSetups, async (request) => CommandOutcome.create({ affected: setups.cancel(request) }), {
    everyReplica: true,
  });
  bus.serve(
    Rpcs.findLostConnections,
    async ({ references }) => ({ references: references.filter((one) => gateways.hasLost(one)) }),
    { everyReplica: true },
  );
  bus.serve(Rpcs.expireDialog, async ({ dialogId }) => {
    const { events } = await dialogs.execute(dialogId, dialogDecider, { kind: 'expire', at: Date.now() });
    return CommandOutcome.create({ affected: events.length });
  });

  return {
    outlastsNats: true,
    health: () => ({
      ready: !gateways.reach.givesWay,
      detail: [
        linkFault(gateways),
        `${stack.transactions.size} open transactions`,
        mesh.size > 0 && `linked to ${mesh.size}`,
        shedder.state,
      ]
        .filter(Boolean)
        .join(', '),
    }),
    warnings: () => [linkFault(gateways)].filter(Boolean),
    async drain(hurry) {
      if (mesh.active().length > 0) stopSending();
      await gateways.drain(1000 * settings.shutdown.graceSeconds, hurry);
      setups.cancelAll('the gateway is shutting down');
    },
    async stop() {
      stack.close();
      // With others there, what NATS does not take in time is left to them.
      await until(() => journal.idle, mesh.size > 0 ? AbortSignal.timeout(JOURNAL_MS) : undefined);
      await until(() => recorder.idle, AbortSignal.timeout(JOURNAL_MS));
      presence.leave();
      await gateways.close();
    },
  };
});
