import { once } from 'node:events';
import { appendFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CORE_SERVICES } from '@cordboard/contracts';
import { loadSettings } from '@cordboard/settings';
import type { Machine } from '../simulation/machine';
import type { SimulatedProcess } from '../simulation/process';

/** Undefined for a test that runs on real processes. */
export const machine: Machine | undefined = globalThis.simulatedMachine;

/** Its database takes a second of real time to start, which a short test is spared. It then catches up with the log. */
const PROJECTOR_AFTER_MS = 500;
/** A question to the API takes simulated time, or a test that waits for the projector would ask thirty times. */
const API_MS = 100;

const SECRETS = {
  clusterKey: 'c1'.repeat(24),
  apiToken: 'a2'.repeat(24),
  gruuNamespace: '6f1c1b0e-5d0a-4c53-9a57-3f0d6c2b7e41',
};

/** What `cordboard up` does, on the simulated machine. It starts no service again: one that ends fails the test. */
export class SimulatedUp {
  /** NATS and PostgreSQL. */
  servers: ReturnType<Machine['serve']>[] = [];
  private readonly services = new Map<string, { child: SimulatedProcess; ready: Promise<unknown> }>();
  private projectorStart: NodeJS.Timeout | undefined;

  constructor(
    private readonly dataDir: string,
    private readonly configFile: string,
  ) {}

  get dead() {
    return [...this.services].flatMap(([name, { child }]) => (child.owner.ended ? name : []));
  }

  /** The servers keep their data for as long as the data directory is there. */
  async start() {
    if (!existsSync(this.dataDir)) {
      this.stopServers();
      this.servers = [machine.serve('nats'), machine.serve('postgres')];
    }
    for (const folder of ['run', 'logs']) mkdirSync(join(this.dataDir, folder), { recursive: true });
    const settings = loadSettings(this.configFile, {});
    if (settings.compact || Math.max(settings.nats.nodes, ...Object.values(settings.replicas)) > 1)
      throw new Error('a simulated core has one process for each service; other layouts belong in e2e/operations');
    if (settings.clusterKeys.length === 0) settings.clusterKeys = [SECRETS.clusterKey];
    settings.registration.gruuNamespace ??= SECRETS.gruuNamespace;
    settings.api.token ??= SECRETS.apiToken;
    [settings.nats.url, settings.postgres.url] = this.servers.map(({ url }) => url);
    writeFileSync(join(this.dataDir, 'run/settings.json'), JSON.stringify(settings));
    await Promise.all(CORE_SERVICES.map((name) => this.run(name)));
    this.projectorStart = setTimeout(() => this.run('projector'), PROJECTOR_AFTER_MS);
  }

  /** Most tests never ask operator-api, so it waits for the first that does. */
  async reachApi() {
    await this.run('projector');
    await this.run('operator-api');
    await sleep(API_MS);
  }

  /** Resolves once the service is ready. */
  private run(service: string) {
    if (!this.services.has(service)) {
      const child = machine.spawn([`${service}.js`], { CORDBOARD_CONFIG: join(this.dataDir, 'run/settings.json') });
      let errors = '';
      child.stdout.on('data', (text) => appendFileSync(join(this.dataDir, `logs/${service}.log`), text));
      child.stderr.on('data', (text) => (errors += text));
      const ready = new Promise((resolve, reject) =>
        child.once('message', resolve).once('exit', () => reject(new Error(`${service} has ended: ${errors}`))),
      );
      this.services.set(service, { child, ready });
      const processes = Array.from(this.services, ([service, { child }]) => ({ service, pid: child.pid }));
      writeFileSync(join(this.dataDir, 'processes.json'), JSON.stringify(processes));
    }
    return this.services.get(service).ready;
  }

  async stop(signal: string) {
    clearTimeout(this.projectorStart);
    for (const { child } of this.services.values())
      if (!child.owner.ended) await Promise.all([once(child, 'exit'), child.kill(signal)]);
    this.services.clear();
  }

  stopServers() {
    for (const server of this.servers.splice(0)) server.stop();
  }
}
