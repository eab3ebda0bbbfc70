import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Bus, connectToNats, Directory, NatsWatch, Neighbours, reportNatsErrors } from '@cordboard/bus';
import { encode, Rpcs, SendRequest, SendResponse } from '@cordboard/contracts';
import { loadSettings } from '@cordboard/settings';
import { Telemetry } from '@cordboard/telemetry';
import { eventually, ROOT } from '@cordboard/testing';
import pino from 'pino';
import { selfSigned } from '../support/certificates';
import { startNatsServer } from '../support/nats-servers';
import { Relay } from '../support/relay';

const USERS = readFileSync(join(ROOT, 'helm/cordboard/files/nats-users.conf'), 'utf8').replace(
  /\$NATS_PASS\w+/g,
  'secret',
);
const WITHOUT_HEARTBEATS = USERS.replace(/"cordboard\.v1\.(heartbeat\.[^"]+|\w+Service\.\w+\.\*)",?/g, '');
const account = (users) => `accounts { CORDBOARD { jetstream: enabled\n${users} } }`;
const QUESTION = SendRequest.create();

let server: Awaited<ReturnType<typeof startNatsServer>>;
const endings = [];
const serve = async (users = USERS) => (server = await startNatsServer(account(users)));
afterEach(async () => {
  await server.stop();
  for (const end of endings.splice(0)) await end();
});

async function connectAs(user, port = server.port, more = {}) {
  const env = { ...more, CORDBOARD_NATS_URL: `nats://${user}:secret@127.0.0.1:${port}` };
  const nats = await connectToNats(loadSettings(undefined, env), user);
  endings.push(() => nats.close());
  return nats;
}

async function relayed() {
  const relay = await Relay.start(server.port);
  endings.push(() => relay.stop());
  return relay;
}

async function replicaOf(service, port?) {
  const nats = await connectAs(service, port);
  const natsWatch = new NatsWatch(nats);
  const host = { nats, natsWatch, neighbours: new Neighbours(), directory: new Directory(nats, natsWatch) };
  const telemetry = await Telemetry.start(service, loadSettings(undefined, {}), () => undefined);
  return { ...host, bus: new Bus(service, host, telemetry, pino({ enabled: false }), () => undefined) };
}

/** It answers with its own status, so that one can tell who had a request. */
async function gateway(status, { port = undefined, before = async () => undefined } = {}) {
  const { bus, nats } = await replicaOf('sip-gateway', port);
  bus.serve(Rpcs.send, async () => (await before(), SendResponse.create({ status })));
  bus.open(() => true);
  await nats.flush();
  return bus;
}

async function asker() {
  const { bus, directory, nats } = await replicaOf('registrar');
  const ask = async (timeoutMs = 3000) => (await bus.ask(Rpcs.send, QUESTION, timeoutMs)).status;
  const answerers = async () => [...new Set(await Promise.all(Array.from({ length: 100 }, () => ask())))].sort();
  const heard = (is = true) => eventually(() => expect(!!directory.poolOf('sip-gateway').choose()).toBe(is), 30_000);
  return { ask, answerers, heard, directory, nats };
}

test('a long request fails once its replica is silent, but not because that replica drains', async () => {
  await serve();
  const [relay, { ask, heard, answerers }] = [await relayed(), await asker()];
  let [held, release] = [0, undefined];
  const released = new Promise((resolve) => (release = resolve));
  const before = async () => void (held++, await released);
  const draining = await gateway(201, { before });
  await heard();
  const patient = ask(120_000);
  await eventually(() => expect(held).toBe(1));
  draining.withdraw();
  await heard(false);

  await gateway(202, { before, port: relay.port });
  await heard();
  const lost = ask(120_000);
  await eventually(() => expect(held).toBe(2));
  relay.silence();
  await gateway(203);
  await expect(lost).rejects.toThrow('Send: the replica that had the request has fallen silent');
  await eventually(async () => expect(await answerers()).toEqual([203]));
  release();
  expect(await patient).toBe(201);
});

test('a probe of a replica that has been killed fails at once, and does not pass for a long queue', async () => {
  await serve();
  const [prober, probed] = [await replicaOf('sip-gateway'), await replicaOf('ifc')];
  probed.bus.open(() => true);
  await eventually(() => expect(prober.directory.poolOf('ifc').choose()).toBeDefined());
  await eventually(() => prober.bus.ping('ifc', 3000));
  await probed.nats.drain();
  await expect(prober.bus.ping('ifc', 30_000)).rejects.toThrow('nothing serves it');
});

test('a replica of the last release gets its share, and its askers are served', async () => {
  await serve();
  const older = await connectAs('sip-gateway');
  const answering = (subject, bytes) =>
    older.subscribe(subject, { queue: 'workers', callback: (_, message) => void message.respond(bytes) });
  answering('cordboard.v1.ping.sip-gateway', '');
  answering('cordboard.v1.GatewayService.Send', encode(SendResponse, SendResponse.create({ status: 201 })));
  await older.flush();
  const { answerers, heard, nats } = await asker();
  const besideOlder = nats.subscribe('cordboard.v1.heartbeat.sip-gateway', { max: 3, callback: () => undefined });
  await gateway(202);
  await besideOlder.closed;
  await eventually(async () => expect(await answerers()).toEqual([201, 202]));

  await older.close();
  await heard();
  expect(SendResponse.decode((await nats.request('cordboard.v1.GatewayService.Send')).data).status).toBe(202);
});

test('permissions without the heartbeats fail no request and are named, and new ones need no restart', async () => {
  await serve(WITHOUT_HEARTBEATS);
  await gateway(201);
  const { answerers, heard, directory, nats } = await asker();
  const logged = [];
  void reportNatsErrors(nats, (cause) => logged.push(cause));
  await eventually(() => expect(directory.warning).toMatch(/refuses the heartbeats.*nats-users.conf/));
  expect(await answerers()).toEqual([201]);
  await eventually(() => expect(logged[0]).toMatch(/Violation.*heartbeat.*nats-users.conf of this release/));

  server.reload(account(USERS));
  await heard();
  await eventually(async () => expect([directory.warning, await answerers()]).toEqual(['', [201]]));
});

test.each(['TCP', 'TLS'])(
  'over %s, the client leaves a silent server although its socket takes no more',
  async (over) => {
    const folder = mkdtempSync(join(tmpdir(), 'cordboard-bus-'));
    const { cert, key } = selfSigned(folder, 'nats');
    const secure = over === 'TLS';
    server = await startNatsServer(
      `${account(USERS)}\n${secure ? `tls { cert_file: "${cert}", key_file: "${key}" }` : ''}`,
    );
    const relay = await relayed();
    const nats = await connectAs('sip-gateway', relay.port, secure ? { CORDBOARD_NATS_TLS_CA: cert } : {});
    endings.push(() => rmSync(folder, { recursive: true }));
    const first = nats.info.client_id;
    relay.abandon();
    for (let mib = 0; mib < 32; mib++) nats.publish('cordboard.history.batch', Buffer.alloc(2 ** 20));
    await eventually(() => expect(nats.info?.client_id).toBeGreaterThan(first), 30_000);
  },
);
