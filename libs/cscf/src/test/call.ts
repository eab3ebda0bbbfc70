import { Plan } from '@cordboard/contracts';
import { loadSettings } from '@cordboard/settings';
import { createResponse, HookList, HookRunner } from '@cordboard/sip';
import { FakeClock, FakeNetwork, requestText } from '@cordboard/testing';
import { Keyring, Tokens } from '@cordboard/tokens';
import { RemoteTargets } from '../dialog/remote-targets';
import { SpentRoutes } from '../dialog/spent-routes';
import { DebugTraces } from '../features/debug/traces';
import { HistoryCache } from '../features/history-info/cache';
import { UnfitOffers } from '../features/media-policy/unfit-offers';
import { forwardInitial } from '../forwarding/initial';
import { forwardSubsequent, forwardSubsequentAck } from '../forwarding/subsequent';
import { dialogSteps } from '../in-dialog';
import { initialSteps } from '../responses';
import { TrustDomain } from '../trust/trust-domain';

export const [CALLER, CALLEE] = ['127.0.0.9', '127.0.1.1'];

const defaults = loadSettings(undefined, { CORDBOARD_TRUSTED_PEERS: '127.0.0.0/16' });
const newTable = () => new Map();

/** What the gateway gives the steps, with mocks for what leads to another service. */
function fakePorts(changes) {
  const settings = { ...defaults };
  for (const [name, value] of Object.entries(changes))
    settings[name] = value.constructor === Object ? { ...defaults[name], ...value } : value;
  const clock = new FakeClock();
  const dialogLog = { lifetimeMs: 86_400_000, keepsDecisions: true, record: jest.fn(), backUp: () => jest.fn() };
  return {
    settings,
    clock,
    newTable,
    dialogLog,
    count: jest.fn(),
    onRejection: jest.fn(),
    tokens: new Tokens(new Keyring(['key'])),
    trust: new TrustDomain(settings, newTable),
    ownUris: { roleOf: ({ host }) => (host === '127.0.0.1' ? 'scscf' : undefined) },
    flows: { referenceTo: ({ id }) => id, byReference: jest.fn(), findSuccessor: jest.fn(async () => undefined) },
    remoteTargets: new RemoteTargets(newTable),
    spentRoutes: new SpentRoutes(newTable),
    unfitOffers: new UnfitOffers(clock, dialogLog),
    debugTraces: new DebugTraces(jest.fn(), clock, newTable),
    setups: { add: jest.fn(() => jest.fn()) },
    visits: { begin: jest.fn(), giveUp: jest.fn(), end: jest.fn(), historyOf: (request) => HistoryCache.of(request) },
    pcscfHealth: { hasFailed: jest.fn(), markFailed: jest.fn() },
    recallTarget: jest.fn(async () => undefined),
    resolveGruu: jest.fn(async () => ''),
    reportUnreachable: jest.fn(),
    keepServerAddress: jest.fn(),
  };
}

/** A plan with one branch, to CALLEE. The arguments are more fields of the branch, its forwarding and the plan. */
export const planWith = ({ branch = {}, forwarding = {}, ...plan } = {}) =>
  Plan.create({
    action: {
      $case: 'forwarding',
      forwarding: {
        recordRoute: true,
        groups: [{ branches: [{ requestUri: `sip:b@${CALLEE}`, ...branch }] }],
        ...forwarding,
      },
    },
    ...plan,
  });

/**
 * Sends a request from CALLER through the real lists, on a fake network and clock. `initial` and `inDialog` are more
 * steps, which go first. Each question to routing gets the next of `plans`. `ports` has those of a new step.
 */
export async function placeCall({
  method = 'INVITE',
  headers = {},
  body = '',
  settings = {},
  plans = [planWith()],
  initial = [],
  inDialog = [],
  ports: morePorts = {},
} = {}) {
  const ports = { ...fakePorts(settings), ...morePorts };
  const admit = (request, inbound, transaction?) => ({
    request,
    transaction,
    inbound,
    sender: ports.trust.standingOf(inbound),
    mark: 'mark',
  });
  const net = new FakeNetwork(
    {
      onRequest: (request, transaction, flow) =>
        request.to.params.has('tag')
          ? forwardSubsequent(subsequent, admit(request, flow, transaction))
          : forwardInitial(planning, admit(request, flow, transaction)),
      onAck: (ack, flow) => forwardSubsequentAck(subsequent, admit(ack, flow)),
    },
    ports.clock,
  );
  // As with real UDP, no connection has to be waited for.
  net.transports.flowAtOnce = ({ address }) => net.flow(address);
  const errors = [];
  const runner = new HookRunner(ports.clock, (error) => errors.push(error));
  const askForPlan = jest.fn(async () => plans[askForPlan.mock.calls.length - 1]);
  const common = { ...ports, stack: net, onDecision: jest.fn() };
  const planning = { ...common, askForPlan, hooks: new HookList([...initial, ...initialSteps(ports)], runner) };
  const subsequent = { ...common, hooks: new HookList([...inDialog, ...dialogSteps(ports)], runner) };

  async function deliver(text, from = CALLER) {
    net.receive(text, net.flow(from, 'TCP'));
    await net.clock.run();
  }
  const sdp = (text) => (text ? { 'Content-Type': 'application/sdp' } : {});
  const lastAtCaller = () => net.last(CALLER);
  const first = requestText(
    method,
    `sip:b@${CALLEE}`,
    { Contact: `<sip:a@${CALLER}>`, ...sdp(body), ...headers },
    body,
  );
  await deliver(first);
  let answer;
  let cseq = 1;

  return {
    ports,
    net,
    errors,
    askForPlan,
    /** The last request that has reached CALLEE, or the last of one method. */
    forwarded: (name?) => net.last(CALLEE, name),
    /** The last response that has reached CALLER. */
    response: lastAtCaller,
    cancel: () => deliver(first.replaceAll('INVITE', 'CANCEL')),
    /** What the steps have told the record of calls. */
    recorded: () => ports.dialogLog.record.mock.calls.map(([, command]) => command),

    /** The next hop answers its last request of a method. Resolves with the last response that has reached CALLER. */
    async reply(status, { to = method, from = CALLEE, headers = {}, body = '' } = {}) {
      const request = net.last(from, to);
      const response = createResponse(request, status, 'callee').set('Record-Route', ...request.lines('Record-Route'));
      for (const [name, value] of Object.entries({ Contact: `<sip:b@${from}>`, ...sdp(body), ...headers }))
        response.set(name, value);
      response.body = body;
      await deliver(response.toBuffer(), from);
      return lastAtCaller();
    },

    /** CALLER sends a request inside the dialog. */
    async send(name, { headers = {}, body = '' } = {}) {
      answer ??= net.sent.findLast(({ to, message }) => to === CALLER && message.has('Record-Route')).message;
      const dialog = Object.fromEntries(['From', 'To', 'Call-ID'].map((one) => [one, answer.get(one)]));
      const Route = answer.list('Record-Route').toReversed();
      const CSeq = `${name === 'ACK' ? cseq : ++cseq} ${name}`;
      const uri = answer.addresses('Contact')[0].uri.text;
      await deliver(requestText(name, uri, { ...dialog, Route, CSeq, ...sdp(body), ...headers }, body));
    },
  };
}

/** As `placeCall`, and CALLEE has answered with 200. */
export async function answeredCall(options?) {
  const call = await placeCall(options);
  await call.reply(200);
  return call;
}
