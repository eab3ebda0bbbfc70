import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { connect as dial } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { OperatorRpcs } from '@cordboard/contracts';
import { freePort } from '@cordboard/runtime';
import { eventually } from '@cordboard/testing';
import { connect, Core, nextNotify, SINGLE, watching } from '@cordboard/testing/core';
import { startNatsCluster } from '../support/nats-servers';
import { Relay } from '../support/relay';
import { startTraffic } from '../support/traffic';

jest.setTimeout(180_000);

const WITHIN_MS = 10_000;

/** With SHOW_COSTS set, this file prints the figures of docs/guides/operations.md. */
function cost(failure: string, ms: number) {
  if (process.env.SHOW_COSTS) process.stdout.write(`${failure}: ${(ms / 1000).toFixed(1)} s\n`);
  return ms;
}

const frozen: number[] = [];
const freeze = (...pids: number[]) => pids.forEach((pid) => (frozen.push(pid), process.kill(pid, 'SIGSTOP')));
const thaw = () => frozen.splice(0).forEach((pid) => process.kill(pid, 'SIGCONT'));

/** Over a new connection, as a kubelet asks. */
const page = async (port, path) =>
  text((await once(get({ host: '127.0.0.1', port, path, agent: false }), 'response'))[0]);
const established = async (core: Core) => connect(await core.registered(), await core.registered());

const ends = (watch) => eventually(async () => expect((await nextNotify(watch)).state).toMatch(/^terminated/), 40_000);

async function goesOn({ outgoing, incoming }) {
  expect([(await outgoing.send('UPDATE')).status, (await incoming.hangUp()).status]).toEqual([200, 200]);
}

async function probedReplica(core: Core, service, env = {}) {
  const port = await freePort();
  const run = await core.replica(service, { ...env, CORDBOARD_HEALTH_PORT: String(port) });
  const says = (pattern) => eventually(async () => expect(await page(port, '/readyz')).toMatch(pattern), 60_000);
  await says(/^ready/);
  return { port, run, says };
}

describe('with two replicas of each service', () => {
  const core = new Core();
  beforeAll(async () => {
    await core.configure({
      compact: false,
      replicas: { default: 2, sipGateway: 2, operatorApi: 1 },
      nats: { nodes: 1 },
    });
    await core.start();
  });
  afterEach(() => (thaw(), core.stopParties()));
  afterAll(() => core.remove());

  test('one of each freezes: all succeeds again within 10 s, a call goes on, and what follows from a commit happens', async () => {
    const call = await established(core);
    const phones = await Promise.all(Array.from({ length: 6 }, () => core.registered()));
    const watches = await Promise.all(phones.map((phone) => watching(phone)));
    const traffic = await startTraffic(core);
    await traffic.flowsAfterMs();

    freeze(...['sip-gateway', 'routing', 'registrar', 'ifc', 'hss-adapter', 'projector'].map((one) => core.pidOf(one)));
    expect(cost('one replica of each service freezes', await traffic.flowsAfterMs())).toBeLessThan(WITHIN_MS);
    await eventually(() => expect(core.logs()).toMatch(/a replica of routing has fallen silent/));
    await traffic.flowsAfterMs();
    traffic.stop();
    await goesOn(call);
    for (const phone of phones) expect((await phone.register(0)).status).toBe(200);
    await Promise.all(watches.map(ends));
    await eventually(async () => {
      const { dialogs } = await core.api(OperatorRpcs.listDialogs, { callId: call.invite.callId });
      expect(dialogs.map(({ endedBy }) => endedBy)).toEqual(['callee']);
    }, 40_000);
  });

  test('the only adapter, whose connection to the HSS hangs, makes a new one', async () => {
    const relay = await core.track(Relay.start(core.ports.hss));
    const CORDBOARD_HSS_PEERS = JSON.stringify([{ host: '127.0.0.1', port: relay.port }]);
    const adapter = await probedReplica(core, 'hss-adapter', { CORDBOARD_HSS_PEERS, CORDBOARD_REPLICA: 'far' });
    freeze(...core.pidsOf('hss-adapter'));
    const traffic = await startTraffic(core);
    await traffic.flowsAfterMs();
    relay.abandon();
    const ms = await traffic.flowsAfterMs();
    await adapter.run.prints(/suspect.*the watchdog got no answer/s);
    // Sooner than the watchdog's period.
    expect(cost('the only connection to the HSS hangs', ms)).toBeLessThan(25_000);
  });

  test('a projector whose connections to PostgreSQL hang makes new ones', async () => {
    const url = new URL(JSON.parse(readFileSync(join(core.dataDir, 'run/settings.json'), 'utf8')).postgres.url);
    const relay = await core.track(Relay.start(Number(url.port)));
    url.port = String(relay.port);
    await probedReplica(core, 'projector', { CORDBOARD_POSTGRES_URL: url.href });
    freeze(...core.pidsOf('projector'));
    const listed = async () => {
      const subscriber = (await core.registered()).identity;
      const ask = () => core.api(OperatorRpcs.listRegistrations, { subscriber });
      await eventually(async () => expect((await ask()).registrations).toHaveLength(1), 25_000);
    };
    await listed();
    const since = performance.now();
    relay.abandon();
    // Sooner than a query would time out.
    await listed();
    cost('connections to PostgreSQL hang', performance.now() - since);
  });

  test('idle connections keep no probe out', async () => {
    const { port } = await probedReplica(core, 'ifc');
    for (const [target, count] of [
      [port, 300],
      [core.ports.http, 600],
    ]) {
      for (let made = 0; made < count; made++) {
        const socket = dial(target, '127.0.0.1').on('error', () => undefined);
        await core.track({ stop: () => socket.destroy() });
        await once(socket, 'connect');
        // Every other one stops in the middle of a request.
        if (made % 2) socket.write('POST /api/GetStatus HTTP/1.1\r\n');
      }
      expect(await page(target, '/healthz')).toBe('alive\n');
    }
  });
});

describe("on an operator's three NATS nodes", () => {
  const core = new Core();
  let cluster: Awaited<ReturnType<typeof startNatsCluster>>;
  const servicesOn = async (node) => (await node.clients()).filter((name) => !name.endsWith('witness'));

  /** The node that most services are on, once each of them has found all three. */
  async function busiest() {
    await eventually(async () => {
      const { services } = await core.api(OperatorRpcs.getStatus, {});
      expect(services.filter(({ ready }) => !ready)).toEqual([]);
      for (const node of cluster.nodes) expect(await node.clients()).toHaveLength(7);
      for (const node of cluster.nodes) expect(await node.ask('healthz')).toEqual({ status: 'ok' });
    }, 90_000);
    const counts = await Promise.all(cluster.nodes.map(async (node) => (await servicesOn(node)).length));
    return counts.indexOf(Math.max(...counts));
  }

  beforeAll(async () => {
    cluster = await startNatsCluster();
    // One address, as behind a load balancer. The nodes name the others.
    await core.configure({ ...SINGLE, compact: false, nats: { url: cluster.nodes[0].url, streamReplicas: 3 } });
    await core.start();
  });
  afterEach(() => (thaw(), cluster.mend(), core.stopParties()));
  afterAll(() => core.remove().finally(() => cluster.stop()));

  // The time of NATS's elections is a matter of chance, and so is not asserted.
  test('services leave a node that is cut off from its peers, and are not ready while every node is', async () => {
    const cut = await busiest();
    const [call, traffic] = [await established(core), await startTraffic(core)];
    const ifc = await probedReplica(core, 'ifc');
    await traffic.flowsAfterMs();
    cluster.cutOff(cut);
    cost('a NATS node is cut off from its peers', await traffic.flowsAfterMs());
    traffic.stop();
    expect(await servicesOn(cluster.nodes[cut])).toEqual([]);
    await ifc.says(/^ready/);

    cluster.cutOff((cut + 1) % 3);
    await ifc.says(/^not ready: NATS node node-\d is cut off from its peers/);
    await goesOn(call);
    cluster.mend();
    await ifc.says(/^ready/);
  });

  test('services leave a node that freezes, and side effects go on', async () => {
    const lost = await busiest();
    const [traffic, phone] = [await startTraffic(core), await core.registered()];
    const watch = await watching(phone);
    await traffic.flowsAfterMs();
    freeze(cluster.nodes[lost].pid);
    cost('a NATS node freezes', await traffic.flowsAfterMs());
    traffic.stop();
    const others = await Promise.all(cluster.nodes.toSpliced(lost, 1).map(servicesOn));
    expect(others.flat()).toHaveLength(7);
    expect((await phone.register(0)).status).toBe(200);
    await ends(watch);
  });
});
