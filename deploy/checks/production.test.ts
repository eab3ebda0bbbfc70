import { execFileSync } from 'node:child_process';
import { LabHss, LabPhone } from '@cordboard/lab';
import { connect } from '@cordboard/testing/core';
import { BEHIND_SERVICES, render } from './support/chart';
import { NATS_NODES, operatorSecrets, POSTGRES, secret, startNats, startPostgres } from './support/operator';
import { Release } from './support/release';
import { Sandbox, succeeds } from './support/sandbox';

// values-production.yaml against an operator's servers. Its example addresses exist only on the sandbox's bridge.
const [HSS, PCSCF, ADVERTISED] = ['203.0.113.30', '192.0.2.5', '198.51.100.10'];
const DOMAIN = 'ims.example.org';
const subscriber = (name, more = {}) => ({
  privateIdentity: `${name}@${DOMAIN}`,
  publicIdentities: [`sip:${name}@${DOMAIN}`],
  password: `password-of-${name}`,
  ...more,
});
const criteria = [{ priority: 1, method: 'MESSAGE', server: 'sip:as.invalid' }];
const subscribers = [
  subscriber('alice', { criteria }),
  subscriber('bob'),
  subscriber('carol', { criteria }),
  subscriber('dave'),
];

let sandbox: Sandbox;
let release: Release;
let hss: LabHss;
const phones: LabPhone[] = [];

async function registered(subscriber, expires = 3600) {
  const core = { address: ADVERTISED, port: 4060 };
  const phone = await LabPhone.start({ subscriber, homeDomain: DOMAIN, core, address: PCSCF, asPcscf: true });
  phones.push(phone);
  expect((await phone.register(expires)).status).toBe(200);
  return phone;
}

beforeAll(async () => {
  sandbox = new Sandbox(HSS, PCSCF);
  sandbox.addName('hss.ims.example.org', HSS);
  sandbox.addName('postgres.example.org', POSTGRES);
  startNats(sandbox);
  startPostgres(sandbox);
  hss = await LabHss.start({ realm: DOMAIN, address: HSS, port: 3868, subscribers });
  // Services refuse replicated streams on 2.9, which Debian 12 has.
  const nats = /v2\.9\./.test(execFileSync('nats-server', ['--version'], { encoding: 'utf8' }))
    ? { streamReplicas: 1 }
    : {};
  const values = { nats, lab: { existingSecret: 'test-users' }, settings: { registration: { minExpires: 1 } } };
  const users = secret('test-users', { 'subscribers.jsonl': subscribers.map((one) => JSON.stringify(one)).join('\n') });
  const objects = [...render(BEHIND_SERVICES, values), ...operatorSecrets(sandbox.folder), users];
  release = new Release(sandbox, objects, { 'sip-gateway': ['10.77.1.1', ADVERTISED], test: ['192.0.2.6'] });
});
afterEach(() => expect(sandbox.logs().match(/.*(Violation|"level":"error"|is not a setting).*/g)).toBeNull());
afterAll(async () => {
  for (const phone of phones) phone.stop();
  await hss.stop();
  await sandbox.remove();
});

test('migration jobs that run at once, over TLS and before any service, all succeed', async () => {
  await Promise.all(
    [1, 2, 3]
      .map(() => succeeds(release.hook('migrate')))
      .map((output) => expect(output).resolves.toMatch(/up to date/)),
  );
});

test('a migration job with the wrong password fails at once, and does not print it', async () => {
  const env = {
    CORDBOARD_POSTGRES_URL: 'postgres://cordboard:mistaken@postgres.example.org/cordboard?sslmode=no-verify',
  };
  const run = sandbox.start('mistaken', sandbox.addHost(), { image: 'cordboard', args: ['migrate'], env });
  expect(await run.exitCode).toBe(1);
  expect(run.output + run.errors).toBe(
    'migrate: cannot migrate the database of postgres.url: password authentication failed for user "cordboard"\n',
  );
});

test('every replica gets ready, and the test pod places its call', async () => {
  release.start();
  await release.ready();
  expect(await succeeds(release.hook('test'))).toMatch(/The call worked/);
  const { services } = JSON.parse(await succeeds(release.cli('status', '--json')));
  expect(services.map(({ replica }) => replica).sort()).toEqual(release.pods.map(({ name }) => name).sort());
});

test('the operator releases a call, and rebuilds the projections', async () => {
  const [carol, dave] = [await registered(subscribers[2]), await registered(subscribers[3])];
  const { outgoing, incoming, invite } = await connect(carol, dave);
  await sandbox.until(() => succeeds(release.cli('calls', 'release', invite.callId)));
  for (const call of [outgoing, incoming]) expect((await call.requests.take()).method).toBe('BYE');
  await succeeds(release.cli('rebuild'));
});

test('the operator watches, shows, deregisters and erases a subscriber', async () => {
  const watch = release.cli('watch', 'alice');
  await watch.prints(/Watching/);
  await registered(subscribers[0]);
  await watch.prints(/registered for/);
  expect(await succeeds(release.cli('subscriber', 'show', 'alice'))).toMatch(/method is MESSAGE/);
  await succeeds(release.cli('subscriber', 'reauthenticate', 'alice'));
  await succeeds(release.cli('subscriber', 'deregister', 'alice'));
  await watch.prints(/asked for "deregister"/);
  await sandbox.stop(watch);
  expect(await succeeds(release.cli('subscriber', 'erase', 'alice', '--yes'))).toMatch(/and 1 call/);
});

test('the HSS changes a profile and ends a registration, whose call is released', async () => {
  const [carol, dave] = [await registered(subscribers[2]), await registered(subscribers[3])];
  const watch = carol.watch();
  await watch.requests.take();
  const { incoming } = await connect(carol, dave);
  await hss.pushProfile({ ...subscribers[2], publicIdentities: [carol.identity, 'tel:+15550199'] });
  expect((await watch.requests.take()).body.toString()).toContain('tel:+15550199');
  await hss.terminateRegistration(subscribers[2].privateIdentity, 'PERMANENT_TERMINATION');
  expect((await incoming.requests.take()).method).toBe('BYE');
});

test('a registration runs out', async () => {
  const bob = await registered(subscribers[1], 2);
  const watch = bob.watch();
  await watch.requests.take();
  expect((await watch.requests.take()).body.toString()).toContain('event="expired"');
});

test('the NetworkPolicies allow each connection that the pods have made', () => {
  const connections = release.connections(...NATS_NODES, POSTGRES);
  expect(connections).toContain(`projector -> ${POSTGRES}:5432 allowed`);
  expect(connections.filter((line) => line.endsWith('REFUSED'))).toEqual([]);
});
