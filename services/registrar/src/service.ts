import { Replicas } from '@cordboard/bus';
import {
  AssignmentType,
  CommandOutcome,
  CxLog,
  Origin,
  type Plan,
  Presence,
  Rpcs,
  SendRequest,
} from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { connectJetStream, CriteriaStore, openStore, Registrations, Streams } from '@cordboard/event-log';
import { CriteriaClient, readSharedCriteria } from '@cordboard/filter-criteria';
import { Gruus } from '@cordboard/ims';
import { defineService, DISK_FULL, type Health, watchDisk } from '@cordboard/runtime';
import { advertisedAddress, gruuNamespace, OwnUris } from '@cordboard/settings';
import { parseRequest, randomHex, TIMEOUT } from '@cordboard/sip';
import { preciseNow, settledNow } from '@cordboard/time';
import { Keyring, Tokens } from '@cordboard/tokens';
import { authenticateRequest } from './authentication/other-requests';
import { AwaitAuth } from './challenges/await-auth';
import { ChallengeStore } from './challenges/challenge-store';
import { EffectOrder } from './effects/order';
import { Reactor } from './effects/reactor';
import { keepServerAddress } from './effects/server-address';
import { reportFailedAuthentication, reportLateAssignment, settleDebts } from './hss/settle';
import { updateProfile } from './hss/update-profile';
import { deregister, expire, reauthenticate } from './network/commands';
import { loadProfile } from './network/load-profile';
import { locateFlow } from './network/locate-flow';
import { reportUnreachable } from './network/unreachable';
import type { Ports } from './ports';
import { register } from './register';
import { subscribeTo } from './subscriptions/subscribe';

const IFC_TIMEOUT_MS = 3000;
const REPLICAS_MS = 1000;
const AWAIT_AUTH_EVERY_MS = 1000;
/** So that a flood of REGISTERs that are never answered does not become one of SARs. */
const TIMEOUTS_AT_ONCE = 200;

export const registrar = defineService('registrar', async ({ settings, nats, bus, log, telemetry, count }) => {
  const jetStream = await connectJetStream(nats, settings);
  const keyring = new Keyring(settings.clusterKeys);
  const address = advertisedAddress(settings, 'scscf');
  // A little longer than the other service waits, so that its reason arrives rather than our timeout.
  const hssTimeoutMs = settings.hss.timeoutMs + 500;
  const warn = (message: string): void => log.warn(message);
  const monotonic = (): number => performance.now();
  const awaitAuthMs = 1000 * settings.registration.awaitAuthSeconds;
  const ports: Ports = {
    settings,
    address,
    keyring,
    ownUris: new OwnUris(settings),
    tokens: new Tokens(keyring),
    gruus: new Gruus(keyring, gruuNamespace(settings), address),
    challenges: new ChallengeStore(await openStore(jetStream, Streams.challenges), keyring, awaitAuthMs),
    awaitAuth: new AwaitAuth(awaitAuthMs, monotonic),
    registrations: await Registrations.open(jetStream),
    criteria: new CriteriaStore(await openStore(jetStream, Streams.criteria)),
    sharedCriteria: readSharedCriteria(settings.applicationServers.sharedCriteria, warn),
    ifc: new CriteriaClient((request) => bus.ask(Rpcs.match, request, IFC_TIMEOUT_MS)),
    multimediaAuth: (request) => bus.ask(Rpcs.multimediaAuth, request, hssTimeoutMs),
    serverAssignment: (request) => bus.ask(Rpcs.serverAssignment, request, hssTimeoutMs),
    send: async (request, options) => (await ports.sendAndLocate(request, options)).status,
    sendAndLocate(request, options) {
      const timeoutMs = options.answerWithinMs ? options.answerWithinMs + 2000 : 2 * TIMEOUT;
      return bus.ask(Rpcs.send, SendRequest.create({ ...options, request: request.toBuffer() }), timeoutMs);
    },
    cancelSetups: (bindingIds) => bus.tell(Rpcs.cancelSetups, { bindingIds, callId: '', text: '' }),
    isDiskFull: watchDisk(settings),
    now: Date.now,
    settledNow,
    monotonic,
    randomHex,
    warn,
    count,
  };
  function notingCx(plan: (noting: Ports) => Promise<Plan>): Promise<Plan> {
    const cx = new CxLog(preciseNow);
    const multimediaAuth = cx.watch('MA', ports.multimediaAuth);
    return cx.addTo(plan({ ...ports, multimediaAuth, serverAssignment: cx.watch('SA', ports.serverAssignment) }));
  }
  bus.serve(Rpcs.register, ({ request, origin = Origin.create() }) =>
    notingCx((noting) => register(noting, parseRequest(request), origin)),
  );
  bus.serve(Rpcs.subscribe, ({ request, origin = Origin.create(), subscriber, servedUser }) =>
    subscribeTo(ports, parseRequest(request), origin, { subscriber, servedUser }),
  );
  bus.serve(Rpcs.authenticate, ({ request, subscriber, servedUser, keptNonce }) =>
    notingCx((noting) => authenticateRequest(noting, parseRequest(request), subscriber, servedUser, keptNonce)),
  );
  bus.serve(Rpcs.loadProfile, (request) => loadProfile(ports, request));
  bus.serve(Rpcs.deregister, (request) => deregister(ports, request));
  bus.serve(Rpcs.reauthenticate, (request) => reauthenticate(ports, request));
  bus.serve(Rpcs.updateProfile, (request) => updateProfile(ports, request));
  bus.serve(Rpcs.reportUnreachable, (report) => reportUnreachable(ports, report));
  bus.serve(Rpcs.locateFlow, ({ flow }) => locateFlow(ports, flow));
  bus.serve(Rpcs.keepServerAddress, (request) => keepServerAddress(ports, request));
  bus.serve(Rpcs.expire, ({ setId }) => expire(ports, setId));
  bus.serve(Rpcs.settleDebts, ({ setId }) => settleDebts(ports, setId));
  bus.serve(Rpcs.reportLateAssignment, (late) => reportLateAssignment(ports, late));
  const awaiting = setInterval(() => {
    for (const identities of ports.awaitAuth.takeDue(TIMEOUTS_AT_ONCE))
      reportFailedAuthentication(ports, identities, AssignmentType.AUTHENTICATION_TIMEOUT).catch((error: unknown) =>
        warn(`the HSS has not heard that ${identities.privateIdentity} did not answer: ${messageOf(error)}`),
      );
  }, AWAIT_AUTH_EVERY_MS);

  const replicas = new Replicas(nats, 'registrar', Presence.create({ instance: randomHex(4) }));
  const order = new EffectOrder(async (question) => {
    const { others } = replicas;
    if (others === 0) return false;
    const answers = await bus.askAll(Rpcs.earlierEffects, question, REPLICAS_MS, others + 1).catch(() => []);
    // One that is silent may have some, until it counts as gone.
    return answers.length <= replicas.others || answers.some(({ affected }) => affected > 0);
  });
  bus.serve(
    Rpcs.earlierEffects,
    async (question) => CommandOutcome.create({ affected: Number(order.hasEarlier(question)) }),
    { everyReplica: true },
  );
  const health = (): Health => ({ ready: !ports.isDiskFull(), detail: ports.isDiskFull() ? DISK_FULL : '' });
  const stopReacting = await new Reactor(ports, order, count, telemetry).start(jetStream);
  return {
    health,
    // Before the bus, because the others need our answers for as long as we have effects.
    async drain(hurry) {
      clearInterval(awaiting);
      await stopReacting(hurry);
      replicas.leave();
    },
  };
});
