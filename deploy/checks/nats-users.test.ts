import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { connectToNats, reportNatsErrors } from '@cordboard/bus';
import { CaptureSubjects } from '@cordboard/capture';
import { CORE_SERVICES, Rpcs, SERVICES } from '@cordboard/contracts';
import { Streams } from '@cordboard/event-log';
import { loadSettings } from '@cordboard/settings';
import { eventually, ROOT } from '@cordboard/testing';
import { certificate, NATS_NODES, passwordOf, startNats } from './support/operator';
import { Sandbox } from './support/sandbox';

let sandbox: Sandbox;
const file = (name) => join(sandbox.folder, name);

function settingsOf(service: string, more = {}) {
  const env = {
    CORDBOARD_NATS_URL: `tls://${NATS_NODES[0]}:4222`,
    CORDBOARD_NATS_USER: service,
    CORDBOARD_NATS_PASSWORD: passwordOf(service),
    CORDBOARD_NATS_TLS_CA: file('ca.crt'),
    CORDBOARD_NATS_TLS_CERT: file('client.crt'),
    CORDBOARD_NATS_TLS_KEY: file('client.key'),
    ...more,
  };
  return loadSettings(undefined, env);
}

const connectAs = (service: string, more = {}) => connectToNats(settingsOf(service, more), service);

beforeAll(async () => {
  sandbox = new Sandbox();
  certificate(sandbox.folder, 'client');
  certificate(sandbox.folder, 'stranger', 'other-ca');
  const nodes = startNats(sandbox, [NATS_NODES[0]]);
  for (const node of nodes) await node.prints(/Server is ready/);
});
afterAll(() => sandbox.remove());

/** Those of the subjects that the server lets the service use. */
async function permitted(service: string, operation: 'publish' | 'subscribe', subjects: string[]) {
  const nats = await connectAs(service);
  const refused = [];
  const listening = (async () => {
    for await (const { error } of nats.status()) if (error) refused.push(error.subject);
  })();
  for (const subject of subjects) nats[operation](subject);
  // The refusals come before the answer to this.
  await nats.flush();
  await setImmediate();
  await nats.close();
  await listening;
  return subjects.filter((subject) => !refused.includes(subject)).sort();
}

const subjectOf = ({ service, name }) => `${service}.${name}`;
const ALL_RPCS = Object.values(Rpcs).map(subjectOf);

/** From its source, so that a new use of an RPC fails here until nats-users.conf has it. */
function rpcsOf(service: string) {
  const folder = join(ROOT, 'services', service, 'src');
  const source = readdirSync(folder, { recursive: true })
    .filter((name) => /(?<!\.test)\.ts$/.test(name))
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join('');
  const uses = [...source.matchAll(/(\bserve\(\s*)?\bRpcs\.(\w+)/g)];
  const subjects = (served) =>
    [...new Set(uses.flatMap(([, serve, name]) => (!!serve === served ? subjectOf(Rpcs[name]) : [])))].sort();
  return { serves: subjects(true), asks: subjects(false) };
}

const WRITES = {
  'sip-gateway': ['dialogs'],
  projector: ['dialogs'],
  registrar: ['registrations', 'identities', 'flows', 'criteria', 'challenges'],
};

test('each RPC is served by one service', () => {
  expect(SERVICES.flatMap((service) => rpcsOf(service).serves).sort()).toEqual(ALL_RPCS.toSorted());
});

describe.each(SERVICES)('%s', (service) => {
  test('may ask and serve the RPCs that its code does, and no others', async () => {
    const asks = await permitted(service, 'publish', ALL_RPCS);
    expect({ asks, serves: await permitted(service, 'subscribe', ALL_RPCS) }).toEqual(rpcsOf(service));
  });

  test('may ask a certain replica for the same, and beats only in its own name', async () => {
    const { asks, serves } = rpcsOf(service);
    const toAll = [Rpcs.cancelSetups, Rpcs.earlierEffects, Rpcs.findLostConnections].map(subjectOf);
    const atReplica = (subjects) => subjects.flatMap((one) => (toAll.includes(one) ? [] : `${one}.0a1b`)).sort();
    expect(await permitted(service, 'publish', atReplica(ALL_RPCS))).toEqual(atReplica(asks));
    expect(await permitted(service, 'subscribe', atReplica(ALL_RPCS))).toEqual(atReplica(serves));
    const beatOf = (name) => `cordboard.v1.heartbeat.${name}`;
    expect(await permitted(service, 'publish', SERVICES.map(beatOf))).toEqual(serves.length ? [beatOf(service)] : []);
    const echoes = SERVICES.map((name) => `cordboard.v1.echo.${name}.0a1b`);
    for (const operation of ['publish', 'subscribe'] as const)
      expect(await permitted(service, operation, echoes)).toEqual([`cordboard.v1.echo.${service}.0a1b`]);
  });

  test("hears only its own replies, and cannot write to another's inbox", async () => {
    const inboxes = [...SERVICES.map((name) => `_INBOX.${name}.x`), '_INBOX.>', '>'];
    expect(await permitted(service, 'subscribe', inboxes)).toEqual([`_INBOX.${service}.x`]);
    expect(await permitted(service, 'publish', inboxes.slice(0, -2))).toEqual([]);
  });

  test('writes only to its own streams, and can neither change nor delete one', async () => {
    const entry = (name) => `${Streams[name].prefix}.x`;
    const changes = Object.values(Streams).flatMap(({ name }) =>
      ['DELETE', 'UPDATE'].map((verb) => `$JS.API.STREAM.${verb}.${name}`),
    );
    const entries = Object.keys(Streams).map(entry);
    expect(await permitted(service, 'publish', [...entries, ...changes])).toEqual(
      (WRITES[service] ?? []).map(entry).sort(),
    );
    expect(await permitted(service, 'subscribe', entries)).toEqual([]);
  });

  test('reads the challenges, with their keys, only if it is the registrar', async () => {
    const reads = [
      `DIRECT.GET.CHALLENGES.${Streams.challenges.prefix}.x`,
      'STREAM.MSG.GET.CHALLENGES',
      'CONSUMER.CREATE.CHALLENGES.x',
    ];
    const subjects = reads.map((read) => `$JS.API.${read}`);
    expect(await permitted(service, 'publish', subjects)).toEqual(service === 'registrar' ? subjects.slice(0, 2) : []);
  });
});

test('core may use what one of its services may, and has an inbox of its own', async () => {
  const listed = readFileSync(join(ROOT, 'helm/cordboard/files/nats-users.conf'), 'utf8').matchAll(
    /"((?:cordboard|\$JS)\.[^"]+)"/g,
  );
  const named = Array.from(listed, ([, one]) => one.replace(/[*>]/g, 'x')).filter((one) => !one.includes('.echo.'));
  const subjects = [...new Set([...ALL_RPCS, ...named])];
  for (const operation of ['publish', 'subscribe'] as const) {
    const each = await Promise.all(CORE_SERVICES.map((service) => permitted(service, operation, subjects)));
    expect(await permitted('core', operation, subjects)).toEqual([...new Set(each.flat())].sort());
  }
  expect(await permitted('core', 'subscribe', ['_INBOX.core.x', '_INBOX.projector.x'])).toEqual(['_INBOX.core.x']);
});

test('hss-adapter may pass a request to a replica that has the HSS', async () => {
  const subjects = [`${subjectOf(Rpcs.multimediaAuth)}.connected`];
  for (const operation of ['publish', 'subscribe'] as const) {
    expect(await permitted('hss-adapter', operation, subjects)).toEqual(subjects);
    expect(await permitted('routing', operation, subjects)).toEqual([]);
  }
});

test('only operator-api may start a capture, and hear what is captured', async () => {
  const { lease, hello, reports } = CaptureSubjects;
  const [orders, answers] = [[lease], [hello, reports('x')]];
  const rights = {
    'operator-api': [orders, answers],
    'sip-gateway': [answers, orders],
    'hss-adapter': [answers, orders],
  };
  for (const service of SERVICES) {
    const may = (operation) => permitted(service, operation, [...orders, ...answers]);
    expect([await may('publish'), await may('subscribe')]).toEqual(rights[service] ?? [[], []]);
  }
});

test("only operator-api may list the console's sessions, and routing may only note the keys", async () => {
  const subjects = ['cordboard.console.keys', 'cordboard.console.user-x'];
  const rights = { 'operator-api': subjects, routing: subjects.slice(0, 1) };
  for (const service of SERVICES) expect(await permitted(service, 'publish', subjects)).toEqual(rights[service] ?? []);
});

test('a service with the wrong password does not wait', async () => {
  const started = connectToNats(
    settingsOf('ifc', { CORDBOARD_NATS_PASSWORD: 'mistaken', CORDBOARD_NATS_WAIT_SECONDS: '5' }),
    'ifc',
    () => {
      throw new Error('it waits');
    },
  );
  await expect(started).rejects.toThrow(/Authorization Violation/);
});

test('a service without a client certificate exits, and names the setting', async () => {
  const env = { CORDBOARD_NATS_URL: `tls://${NATS_NODES[0]}`, CORDBOARD_NATS_TLS_CA: '/ca.crt' };
  const mounts = [{ source: file('ca.crt'), target: '/ca.crt', readOnly: true }];
  const run = sandbox.start('ifc', sandbox.addHost(), { image: 'cordboard', args: ['ifc'], env, mounts });
  expect([await run.exitCode, run.errors]).toEqual([1, expect.stringMatching(/^ifc: .*nats.tls.cert/)]);
});

test('a refused subject is reported by name', async () => {
  const nats = await connectAs('ifc');
  const reports = [];
  void reportNatsErrors(nats, (cause) => reports.push(cause));
  nats.publish(subjectOf(Rpcs.multimediaAuth));
  await eventually(() => expect(reports).toEqual([expect.stringMatching(/Violation.*HssService.MultimediaAuth/)]));
  await nats.close();
});

test.each([
  ['a server of another authority', () => ({ TLS_CA: file('other-ca.crt') }), /cannot connect.*certificate/],
  [
    'a server with the certificate of another',
    () => ({ URL: `tls://${NATS_NODES[1]}:4222` }),
    /IP: 203.0.113.12 is not in/,
  ],
  ["another certificate's key", () => ({ TLS_KEY: file('stranger.key') }), /nats.tls: the certificate and key cannot/],
  ['a file that is not there', () => ({ TLS_CA: file('absent') }), /absent: it does not exist/],
  [
    'a file that is not PEM',
    () => ({ TLS_CA: __filename.replace(/[^/]*$/, '../nats.conf') }),
    /nats.tls.ca: .* not in PEM/,
  ],
  ['a user without a password', () => ({ PASSWORD: '' }), /must be set together/],
  ['a broken URL', () => ({ URL: 'nats://a:secret@[' }), /^nats.url must be URLs, separated by commas$/],
])('the client names the fault: %s', async (_title, change, message) => {
  const env = Object.fromEntries(Object.entries(change()).map(([name, value]) => [`CORDBOARD_NATS_${name}`, value]));
  await expect((async () => connectAs('ifc', env))()).rejects.toThrow(message);
});
