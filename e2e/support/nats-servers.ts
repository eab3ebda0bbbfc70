import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '@cordboard/runtime';
import { loadSettings } from '@cordboard/settings';
import { findNatsServer } from '@cordboard/supervisor';
import { Run } from '@cordboard/testing/core';
import { Relay } from './relay';

/** A nats-server as an operator would run it, whose pings are as slow as NATS makes them by default. */
export async function startNatsServer(configuration: string, { nodes = 1, env = {} } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'cordboard-nats-'));
  const [port, monitor, file] = [await freePort(), await freePort(), join(folder, 'nats.conf')];
  const common = `listen: "127.0.0.1:${port}", http: "127.0.0.1:${monitor}", jetstream { store_dir: "${folder}" }`;
  const write = (text) => writeFileSync(file, `${common}\n${text}\n`);
  write(configuration);
  const program = await findNatsServer({ ...loadSettings(undefined, {}).nats, nodes }, new AbortController().signal);
  const run = new Run(program, ['--config', file], { env: { GOMAXPROCS: '1', ...env } });
  await run.prints(/Server is ready/, 60_000);
  const ask = async (page) => (await fetch(`http://127.0.0.1:${monitor}/${page}`)).json();
  return {
    port,
    url: `nats://127.0.0.1:${port}`,
    pid: run.child.pid,
    ask,
    /** The names of its clients. */
    clients: async () => (await ask('connz')).connections.map(({ name }) => name),
    reload: (text) => (write(text), run.child.kill('SIGHUP')),
    async stop() {
      run.child.kill('SIGKILL');
      await run.exitCode;
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Three nodes, whose routes to each other all go through relays. */
export async function startNatsCluster() {
  const ports = [await freePort(), await freePort(), await freePort()];
  const routes = [];
  for (const from of ports.keys())
    for (const to of ports.keys()) if (from !== to) routes.push({ from, to, relay: await Relay.start(ports[to]) });
  // Nothing listens there, so the nodes cannot find a way round the relays.
  const advertised = await freePort();
  const nodes = await Promise.all(
    ports.map((port, index) => {
      const urls = routes.filter(({ from }) => from === index).map(({ relay }) => `"nats://127.0.0.1:${relay.port}"`);
      const addresses = `listen: "127.0.0.1:${port}", advertise: "127.0.0.1:${advertised}"`;
      const cluster = `cluster { name: test, ${addresses}, routes: [${urls}] }`;
      return startNatsServer(`server_name: node-${index}\n${cluster}`, { nodes: 3 });
    }),
  );
  return {
    nodes,
    /** From its peers, but not from its clients. */
    cutOff(index: number) {
      for (const { from, to, relay } of routes) if (from === index || to === index) relay.silence();
    },
    mend: () => routes.forEach(({ relay }) => relay.mend()),
    async stop() {
      await Promise.all(nodes.map((node) => node.stop()));
      for (const { relay } of routes) relay.stop();
    },
  };
}
