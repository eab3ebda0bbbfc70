import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { connectToNats } from '@cordboard/bus';
import { encode, grpcPath } from '@cordboard/contracts';
import { LabApplicationServer, LabHss, LabPhone } from '@cordboard/lab';
import { freePort } from '@cordboard/runtime';
import { Client, credentials, Metadata } from '@grpc/grpc-js';
import { TestDns } from '../dns-server';
import { unique } from '../messages';
import { eventually, ROOT } from '../requirements';
import { RawPeer } from './raw-peer';
import { machine, SimulatedUp } from './simulated-up';

export const DOMAIN = 'ims.test';
/** Only 127.0.0.1 is trusted. */
export const OUTSIDE = '127.0.0.2';
export const CLI = join(ROOT, 'dist/cli.js');
export const AKA = { k: '465b5ce8b199b49faa5f0a2ee238a6bc', op: 'cdc202d5123e20f62b6d676ac72cb318' };

/** With E2E_LAYOUT=replicated, every core has these, unless its test says otherwise. */
export const REPLICATED = { replicas: { default: 2, sipGateway: 3 }, nats: { nodes: 3 } };
export const COMPACT = { compact: true };
export const LAYOUT = { replicated: REPLICATED, compact: COMPACT }[process.env.E2E_LAYOUT] ?? {};
export const SINGLE = { replicas: { default: 1, sipGateway: 1 }, nats: { nodes: 1 } };

/** Most tests play a P-CSCF that is believed, so their core vouches for it. With this it does not, as by default. */
export const UNVOUCHED = { registration: { trustIntegrityProtected: undefined } };

/** For what each gateway counts or remembers by itself. */
export const onOneGateway = LAYOUT === REPLICATED ? test.skip : test;
/** For a further replica of one service: a compact core asks only its own. */
export const withOwnProcesses = LAYOUT === COMPACT ? test.skip : test;

const merge = (base, more) =>
  Object.fromEntries([
    ...Object.entries(base),
    ...Object.entries(more).map(([key, value]) => [
      key,
      value?.constructor === Object && base[key] ? merge(base[key], value) : value,
    ]),
  ]);

/** A program, with all that it has printed. */
export class Run {
  output = '';
  errors = '';
  readonly child: ChildProcess;
  readonly exitCode: Promise<number | null>;

  constructor(command: string, args: string[], options = {}) {
    this.child = machine ? machine.spawn(args, options.env, options.after) : spawn(command, args, options);
    this.child.stdout?.on('data', (chunk) => (this.output += chunk));
    this.child.stderr?.on('data', (chunk) => (this.errors += chunk));
    this.exitCode = once(this.child, 'close').then(([code]) => code);
  }

  prints(pattern: RegExp, timeoutMs?) {
    return eventually(() => expect(this.output + this.errors).toMatch(pattern), timeoutMs);
  }

  stop() {
    this.child.kill();
    return this.exitCode;
  }
}

/**
 * A whole core, on free ports and with an HSS and a DNS server of its own. In a test of a procedure it runs on the
 * simulated machine. Elsewhere, or with E2E_LAYOUT, it is `cordboard up` as users run it, with real NATS and PostgreSQL.
 */
export class Core {
  readonly folder = mkdtempSync(join(tmpdir(), 'cordboard-e2e-'));
  readonly dataDir = join(this.folder, 'data');
  readonly configFile = join(this.folder, 'settings.json');
  readonly simulated = machine && new SimulatedUp(this.dataDir, this.configFile);
  ports: Record<string, number> = {};
  settings;
  hss!: LabHss;
  dns!: TestDns;
  up!: Run;
  env = process.env;
  private parties: { stop() }[] = [];

  /** Unless `lab` is set, the HSS runs in the test, where it can be scripted. */
  async configure(more = {}, { lab = false } = {}) {
    for (const name of [
      'access',
      'accessTls',
      'ws',
      'wss',
      'icscf',
      'icscfTls',
      'scscf',
      'scscfTls',
      'grpc',
      'http',
      'hss',
      'server',
    ])
      this.ports[name] = await freePort();
    const { ports } = this;
    this.dns = await TestDns.start();
    if (!lab) this.hss = await LabHss.start({ realm: DOMAIN, port: ports.hss, subscribers: [] });
    const base = {
      homeDomain: DOMAIN,
      dataDir: this.dataDir,
      dns: { servers: [this.dns.address] },
      hss: { peers: lab ? [] : [{ host: '127.0.0.1', port: ports.hss }] },
      sip: {
        access: { port: ports.access, tlsPort: ports.accessTls, wsPort: ports.ws, wssPort: ports.wss },
        icscf: { port: ports.icscf, tlsPort: ports.icscfTls },
        scscf: { port: ports.scscf, tlsPort: ports.scscfTls },
      },
      registration: { trustIntegrityProtected: true },
      api: { grpcPort: ports.grpc, httpPort: ports.http },
      lab: { serverPort: ports.server },
    };
    this.settings = merge(base, LAYOUT);
    return this.change(more);
  }

  change(more) {
    this.settings = merge(this.settings, more);
    writeFileSync(this.configFile, JSON.stringify(this.settings));
    return this;
  }

  cli(...args: string[]) {
    const options = { detached: true, env: this.env, after: this.simulated?.reachApi() };
    return new Run(process.execPath, [CLI, ...args, '--config', this.configFile], options);
  }

  async start() {
    if (this.simulated) return this.simulated.start();
    this.up = this.cli('up');
    const failed = this.up.exitCode.then(() => Promise.reject(new Error(this.up.errors)));
    failed.catch(() => undefined);
    await Promise.race([this.up.prints(/Cordboard is ready/, 100_000), failed]);
  }

  /** As a terminal does it: a signal to the whole process group. */
  stop(signal = 'SIGTERM') {
    if (this.simulated) return this.simulated.stop(signal);
    const { child } = this.up ?? {};
    if (child && child.exitCode === null && child.signalCode === null) process.kill(-Number(child.pid), signal);
    return this.up?.exitCode;
  }

  async remove() {
    this.stopParties();
    await this.stop(this.simulated && 'SIGKILL');
    this.simulated?.stopServers();
    await this.hss?.stop();
    this.dns.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }

  processes(): { service: string; pid: number }[] {
    return JSON.parse(readFileSync(join(this.dataDir, 'processes.json'), 'utf8'));
  }

  pidsOf(name: string) {
    return this.processes().flatMap(({ service, pid }) => (service === name ? pid : []));
  }

  pidOf(name: string) {
    return this.pidsOf(name)[0];
  }

  logs() {
    const folder = join(this.dataDir, 'logs');
    return readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), 'utf8'))
      .join('');
  }

  async status() {
    const run = this.cli('status', '--json');
    await run.exitCode;
    if (!run.output) throw new Error(run.errors);
    return JSON.parse(run.output);
  }

  private get running() {
    return JSON.parse(readFileSync(join(this.dataDir, 'run/settings.json'), 'utf8'));
  }

  async request(subject: string, bytes?: Uint8Array) {
    const nats = await connectToNats(this.running, 'test');
    return nats.request(subject, bytes, { timeout: 10_000 }).finally(() => nats.close());
  }

  /** Asks a service over NATS, as another service would. */
  async ask(rpc, request) {
    const reply = await this.request(
      `${rpc.service}.${rpc.name}`,
      encode(rpc.requestType, rpc.requestType.fromPartial(request)),
    );
    return rpc.responseType.decode(reply.data);
  }

  async api(rpc, request) {
    await this.simulated?.reachApi();
    const client = new Client(`127.0.0.1:${this.ports.grpc}`, credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
    });
    const metadata = Metadata.fromHttp2Headers({ authorization: `Bearer ${this.running.api.token}` });
    const serialize = (message) => encode(rpc.requestType, rpc.requestType.fromPartial(message));
    return promisify(client.makeUnaryRequest.bind(client))(
      grpcPath(rpc),
      serialize,
      rpc.responseType.decode,
      request,
      metadata,
    ).finally(() => client.close());
  }

  /** A further replica of a service, which is stopped after the test. */
  async replica(service: string, variables = {}) {
    const env = { ...process.env, ...variables, CORDBOARD_CONFIG: join(this.dataDir, 'run/settings.json') };
    const run = await this.track(new Run(process.execPath, [join(ROOT, `dist/${service}.js`)], { env }));
    await run.prints(/"msg":"started"/);
    return run;
  }

  /** Of all gateways together. */
  async counters() {
    const sums = {};
    for (const { counters } of (await this.status()).services.filter(({ service }) => service === 'sip-gateway'))
      for (const [name, value] of Object.entries(counters)) sums[name] = (sums[name] ?? 0) + value;
    return sums;
  }

  /** A new subscriber, with a password unless it has another scheme. */
  subscriber(more = {}) {
    const name = unique('user');
    const subscriber = {
      privateIdentity: `${name}@${DOMAIN}`,
      publicIdentities: [`sip:${name}@${DOMAIN}`],
      ...(['aka', 'lines', 'bearer'].some((scheme) => scheme in more) ? {} : { password: unique('secret') }),
      ...more,
    };
    this.hss.add(subscriber);
    return subscriber;
  }

  /** Stopped after the test. */
  async track<T extends { stop() }>(starting: Promise<T> | T) {
    const party = await starting;
    this.parties.push(party);
    return party;
  }

  stopParties() {
    for (const party of this.parties.splice(0)) party.stop();
  }

  /** On the CSCF ports, it plays its own P-CSCF. */
  phone(subscriber, port = 'icscf', more = {}) {
    const core = { address: '127.0.0.1', port: this.ports[port] };
    return this.track(LabPhone.start({ subscriber, homeDomain: DOMAIN, core, asPcscf: port !== 'access', ...more }));
  }

  async registered(subscriber = this.subscriber(), port = 'icscf', more = {}) {
    const phone = await this.phone(subscriber, port, more);
    expect((await phone.register()).status).toBe(200);
    return phone;
  }

  peer(address = '127.0.0.1', options = {}) {
    return this.track(RawPeer.start(address, options));
  }

  /** A proxying application server that notes the initial requests it gets. */
  async server(service = (request): number | undefined => void request, more = {}) {
    const seen = [];
    const noting = (request) => (seen.push(request.clone()), service(request));
    return { server: (await this.track(LabApplicationServer.start({ service: noting, ...more }))).uri, seen };
  }

  /** A raw peer as the P-CSCF of a user whom it says it has authenticated. */
  async pcscf(subscriber = this.subscriber(), { contactParams = '', path = undefined, tcp = true, headers = {} } = {}) {
    const peer = await this.peer('127.0.0.1', { tcp });
    const [identity] = subscriber.publicIdentities;
    const response = await peer.ask(this.ports.scscf, 'REGISTER', `sip:${DOMAIN}`, {
      To: `<${identity}>`,
      Contact: `<sip:ue@${peer.hostPort}>${contactParams}`,
      Path: path ?? `<sip:${peer.hostPort};lr>`,
      Authorization: `Digest username="${subscriber.privateIdentity}", integrity-protected="auth-done"`,
      ...headers,
    });
    expect(response.status).toBe(200);
    return Object.assign(peer, {
      identity,
      registration: response,
      originating: { Route: response.header('Service-Route'), 'P-Asserted-Identity': `<${identity}>` },
    });
  }
}

/** One core for all the tests of a file. After each, it must still be whole and have logged no error. */
export function useCore(settings: (core: Core) => object | Promise<object> = () => ({})) {
  const core = new Core();
  beforeAll(async () => {
    await core.configure();
    await core.change(await settings(core)).start();
  }, 120_000);
  afterEach(() => {
    core.stopParties();
    core.dns.queries.length = 0;
    core.hss.intercept = (_request, answer) => answer();
    if (core.simulated) expect(core.simulated.dead).toEqual([]);
    else expect(core.up.output).not.toMatch(/started again/);
    expect(core.logs()).not.toMatch(/"level":"error"/);
  });
  afterAll(() => core.remove());
  return core;
}

/** Rings, answers, and sees the ACK through. */
export async function connect(caller: LabPhone, callee: LabPhone, target = callee.identity, edit?) {
  const outgoing = caller.call(target, edit);
  const incoming = await callee.calls.take();
  incoming.ring();
  expect((await outgoing.progress.take()).status).toBe(180);
  incoming.answer();
  const answer = await outgoing.final;
  expect(answer.status).toBe(200);
  expect((await incoming.requests.take()).method).toBe('ACK');
  return { outgoing, incoming, answer, invite: incoming.invite };
}
