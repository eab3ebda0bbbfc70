import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/errors';
import { cpuOf, Program, type Subscriber } from '@cordboard/lab';
import { loadSettings, type Settings } from '@cordboard/settings';
import pg from 'pg';
import * as z from 'zod';

export const PRODUCTS = ['Kamailio', 'Cordboard', 'Cordboard, compact'] as const;
export type Product = (typeof PRODUCTS)[number];

/** Relative to the bundle in dist/. */
export const PEERS = join(__dirname, '../tools/bench/peers');
export const HOSTS = 'scscf.ims.test hss.ims.test';
/** SIPp takes only printable keys. Given them in hex, it now and then reads past their end and gives up. */
export const KEYS = { k: 'cordboardbench00', op: 'operatorvariant0', amf: 'AA' };
const inHex = (text: string): string => Buffer.from(text).toString('hex');
const AKA = { k: inHex(KEYS.k), op: inHex(KEYS.op), amf: inHex(KEYS.amf) };
const HSS_PORT = 3868;

/** Users whose names start with "served" have an originating criterion. */
function subscriber(name: string): Subscriber {
  const criteria = [
    { priority: 1, method: 'INVITE', sessionCase: 'originating' as const, server: 'sip:127.0.0.4:5070' },
  ];
  return {
    privateIdentity: `${name}@ims.test`,
    publicIdentities: [`sip:${name}@ims.test`],
    aka: AKA,
    ...(name.startsWith('served') && { criteria }),
  };
}

const accepts = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy().destroyed)).on('error', () =>
      resolve(false),
    );
  });

function kamailio(folder: string, file: string, megabytes: number): Program {
  const options = `-DD -E -x fm -m ${megabytes} -M 16`.split(' ');
  return new Program('kamailio', ['-f', join(folder, file), ...options, '-w', folder, '-Y', folder], folder);
}

const cordboard = (dist: string, folder: string, command: string): Program =>
  new Program(process.execPath, [join(dist, 'cli.js'), command, '--config', 'settings.json'], folder);

async function startCore(product: Product, dist: string, folder: string): Promise<Program> {
  const isPeer = product === 'Kamailio';
  const core = isPeer ? kamailio(folder, 'scscf.cfg', 3072) : cordboard(dist, folder, 'up');
  await core.until(product, () => core.output.includes(isPeer ? 'Listening on' : 'Cordboard is ready'));
  // Kamailio dials the HSS a few seconds after it starts to listen.
  if (isPeer) await sleep(8000);
  return core;
}

const projectionSchema = z.object({ streams: z.array(z.object({ lag: z.coerce.number().default(0) })) });

/** One product from a cold start, with the same HSS and application server as the others get. */
export class Rig {
  private constructor(
    readonly product: Product,
    private readonly dist: string,
    readonly folder: string,
    public core: Program,
    private readonly others: Program[],
  ) {}

  /** `dist` has the build of Cordboard to run. */
  static async start(
    product: Product,
    parent: string,
    users: readonly string[],
    more = {},
    dist = __dirname,
  ): Promise<Rig> {
    const folder = mkdtempSync(join(parent, 'rig-'));
    const write = (name: string, text: string): string => {
      writeFileSync(join(folder, name), text);
      return join(folder, name);
    };
    cpSync(join(PEERS, 'kamailio'), folder, { recursive: true });
    const subscribers = write('subscribers.jsonl', users.map((name) => JSON.stringify(subscriber(name))).join('\n'));
    const settings = write(
      'settings.json',
      JSON.stringify({
        homeDomain: 'ims.test',
        dataDir: join(folder, 'data'),
        trustedPeers: ['127.0.0.0/8'],
        hss: { peers: [{ host: '127.0.0.1', port: HSS_PORT }] },
        lab: { subscribers, hssPort: HSS_PORT },
        compact: product === 'Cordboard, compact',
        ...more,
      }),
    );
    const hss = new Program(process.execPath, [join(__dirname, 'lab.js'), 'hss', settings], folder);
    await hss.until('the HSS', () => accepts(HSS_PORT));
    const server = kamailio(folder, 'as.cfg', 512);
    return new Rig(product, dist, folder, await startCore(product, dist, folder), [server, hss]);
  }

  /** Resolves with the seconds from the new start until it is ready. */
  async restart(): Promise<number> {
    await this.core.stop();
    const startedAt = performance.now();
    this.core = await startCore(this.product, this.dist, this.folder);
    return (performance.now() - startedAt) / 1000;
  }

  /** Resolves with the seconds that it took. */
  async rebuild(): Promise<number> {
    const startedAt = performance.now();
    const command = cordboard(this.dist, this.folder, 'rebuild');
    const [code] = await command.exited;
    if (code !== 0) throw new UserError(`the rebuild failed: ${command.errors}`);
    return (performance.now() - startedAt) / 1000;
  }

  async api(method: string, request = {}): Promise<unknown> {
    const { api } = this.settings();
    const response = await fetch(`http://127.0.0.1:${api.httpPort}/api/${method}`, {
      method: 'POST',
      headers: { Authorization: `Bearer ${api.token}` },
      body: JSON.stringify(request),
    });
    if (!response.ok) throw new UserError(`${method} got ${response.status}: ${await response.text()}`);
    return response.json();
  }

  /** The commits that the database does not have yet. */
  async lag(): Promise<number> {
    const { streams } = projectionSchema.parse(await this.api('GetProjection'));
    return streams.reduce((sum, { lag }) => sum + lag, 0);
  }

  /** Not through the API, which keeps large counts for a while. */
  async count(rows: 'bindings' | `dialogs where ${string}`): Promise<number> {
    const database = new pg.Client(this.settings().postgres.url);
    await database.connect();
    const result = await database
      .query<{ count: string }>(`select count(*) from ${rows}`)
      .finally(() => database.end());
    return Number(result.rows[0]?.count);
  }

  diskBytes(store: 'log' | 'database'): number {
    const folder = join(this.folder, 'data', store === 'log' ? 'nats/jetstream/$G/streams' : 'postgres/base');
    return readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => statSync(join(entry.parentPath, entry.name), { throwIfNoEntry: false })?.size ?? 0)
      .reduce((sum, size) => sum + size, 0);
  }

  /** Those of Cordboard, as its services have them. */
  settings(): Settings {
    return loadSettings(join(this.folder, 'data/run/settings.json'), {});
  }

  /** Those of Cordboard. Services that share one are each listed with it. */
  processes(): { service: string; pid: number }[] {
    const text = readFileSync(join(this.folder, 'data/processes.json'), 'utf8');
    return z.array(z.object({ service: z.string(), pid: z.int() })).parse(JSON.parse(text));
  }

  /** In microseconds so far, of each service with all its replicas, and of each store. */
  cpuByService(): Map<string, number> {
    const used = new Map<string, number>();
    for (const { service, pid } of this.product === 'Kamailio' ? [] : this.processes())
      used.set(service, (used.get(service) ?? 0) + cpuOf(pid));
    return used;
  }

  async stop(): Promise<void> {
    await Promise.all([this.core, ...this.others].map((program) => program.stop()));
    rmSync(this.folder, { recursive: true, force: true });
  }
}
