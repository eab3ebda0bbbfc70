import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { LabPhone } from '@cordboard/lab';
import { parse } from 'yaml';
import { CHART } from '../../checks/support/chart';
import { operatorSecrets, secret } from '../../checks/support/operator';
import { LOGS } from '../rig/base/folders';
import { addressesOf, hostName, NODES, type SiteAddresses, SITES } from '../rig/base/plan';
import { attempt, words } from '../rig/base/processes';
import { DOMAIN, IMAGE, ON_RIG } from './environment';
import { onNode } from './faults';
import { Namespace } from './namespace';
import { portsOf, productionValuesFor } from './production-values';
import { Servers } from './servers';

export interface InstallOptions {
  readonly wait?: boolean;
  readonly chart?: string;
  readonly image?: string;
}

/** A namespace with one release, and on the rig the addresses and servers outside the cluster that belong to it. */
export class Site extends Namespace {
  number: number;
  addresses: SiteAddresses;
  /** The gateways'. */
  ports = portsOf();
  folder: string;
  servers: Servers;
  private valueFiles: string[] = [];
  private readonly parties: { stop(): unknown }[] = [];

  get hss() {
    return this.servers.hss;
  }

  /** On the rig, whoever creates a site's namespace has its addresses. */
  async create() {
    this.folder = mkdtempSync(join(tmpdir(), 'cordboard-site-'));
    chmodSync(this.folder, 0o755);
    for (const number of ON_RIG ? SITES : [undefined]) {
      const name = `cordboard-test-${number ?? randomBytes(4).toString('hex')}`;
      const { code, errors } = await attempt(['kubectl', 'create', 'namespace', name]);
      if (code === 0)
        return void Object.assign(this, { namespace: name, number, addresses: number && addressesOf(number) });
      if (!/already exists|being deleted/.test(errors)) throw new Error(errors);
    }
    throw new Error('each site is taken; delete the namespaces that earlier runs have left');
  }

  /** It is stopped with the site. */
  track<T extends { stop(): unknown }>(party: T) {
    this.parties.push(party);
    return party;
  }

  installTrial(values = {}, options: InstallOptions = {}) {
    return this.deploy('install', [values], options);
  }

  /** The operator's servers, and the Secrets that the manual lists. The test pod's subscribers are in "test-users". */
  async prepareProduction(chart = CHART) {
    this.servers = this.track(new Servers(this.number, this.folder));
    await this.servers.start(chart);
    const users = ['alice', 'bob'].map((name) => JSON.stringify(this.subscriber(name))).join('\n');
    await this.apply(
      ...operatorSecrets(this.folder, hostName('postgres', this.number)),
      secret('test-users', { 'subscribers.jsonl': users }),
    );
  }

  /** `values` may be a list, whose later entries win. */
  async installProduction(values = {}, options: InstallOptions = {}) {
    const { chart = CHART } = options;
    if (!this.servers) await this.prepareProduction(chart);
    const shipped = parse(readFileSync(join(chart, 'values-production.yaml'), 'utf8'));
    if (shipped.sip.hostNetwork) this.ports = portsOf(this.number);
    const all = [shipped, ...productionValuesFor(this.number, shipped), values].flat();
    if (all.findLast(({ sip }) => sip?.anycast !== undefined)?.sip.anycast) await this.giveNodesTheAddress();
    await this.deploy('install', all, options);
  }

  /** For `sip.anycast`, the manual has the operator put the advertised address on each node. */
  async giveNodesTheAddress() {
    const onEach = (command: string) =>
      Promise.all(NODES.map(({ name }) => onNode(name, ...words(`ip address ${command} dev lo`))));
    await onEach(`replace ${this.addresses.sip}/32`);
    this.track({ stop: () => onEach(`flush to ${this.addresses.sip}/32`) });
  }

  /** With the values so far, and these over them. If it fails, these are forgotten. */
  upgrade(values = {}, options: InstallOptions = {}) {
    return this.deploy('upgrade', [values], options);
  }

  /** Adds one with a password to the HSS of the production values. */
  subscriber(name: string, more = {}) {
    const identity = `${name}@${DOMAIN}`;
    const subscriber = {
      privateIdentity: identity,
      publicIdentities: [`sip:${identity}`],
      password: `password-of-${name}`,
      ...more,
    };
    this.hss.add(subscriber);
    return subscriber;
  }

  /** One of those that the chart makes for a trial. */
  async labSubscriber(name: string) {
    const { data } = await this.get('secret/cordboard-lab');
    const lines = Buffer.from(data['subscribers.jsonl'], 'base64').toString().replaceAll('${homeDomain}', DOMAIN);
    return JSON.parse(lines.split('\n').find((line) => line.includes(`"${name}@`)));
  }

  /** Outside the cluster, and not yet registered. By default it is its own P-CSCF, at a trusted address. */
  async phone(subscriber, { port = this.ports.icscf, ...more } = {}) {
    const { sip, trusted } = this.addresses;
    const core = { address: sip, port };
    return this.track(
      await LabPhone.start({ subscriber, homeDomain: DOMAIN, core, address: trusted, asPcscf: true, ...more }),
    );
  }

  /** Writes what would explain a failure to the rig's folder of logs. */
  async keepEvidence(title: string) {
    const parts = await Promise.allSettled([
      this.kubectl(...words('get pods --output wide')),
      this.kubectl(...words('get events --sort-by .lastTimestamp')),
      this.kubectl(...words('logs --prefix --tail=500 --ignore-errors --selector app.kubernetes.io/component')),
    ]);
    mkdirSync(LOGS, { recursive: true });
    const text = parts.map((part) => (part.status === 'fulfilled' ? part.value : part.reason)).join('\n');
    writeFileSync(join(LOGS, `${title}-${this.namespace}.log`), text);
  }

  /** The pods go without their grace, so that the next test has the CPU and the ports. */
  async remove() {
    try {
      await this.kubectl('delete', 'namespace', this.namespace, '--wait=false');
      await this.kubectl(...words('delete pods --all --grace-period=1 --timeout=120s'));
      if (!ON_RIG) await this.kubectl('wait', '--for=delete', `namespace/${this.namespace}`, '--timeout=300s');
    } finally {
      for (const party of this.parties.reverse()) await party.stop();
      rmSync(this.folder, { recursive: true, force: true });
    }
  }

  private async deploy(verb: string, values: object[], { wait = true, chart = CHART, image = IMAGE }: InstallOptions) {
    const files = [...this.valueFiles];
    for (const content of values) {
      files.push(join(this.folder, `values-${files.length}.json`));
      writeFileSync(files.at(-1), JSON.stringify(content));
    }
    const [, repository, tag] = /^(.*?)(?::([^:/]*))?$/.exec(image);
    const flags = [
      ...files.flatMap((file) => ['--values', file]),
      '--set-string',
      `image.repository=${repository},image.tag=${tag ?? 'latest'}`,
    ];
    const output = await this.helm(verb, 'cordboard', chart, ...flags, ...(wait ? ['--wait'] : []), '--timeout=6m');
    this.valueFiles = files;
    if (wait) await this.settled();
    return output;
  }
}

/** A site for the tests of this file, or of this `describe`. */
export function useSite() {
  const site = new Site();
  beforeAll(() => site.create());
  afterAll(async () => {
    if (!site.namespace) return;
    await site.keepEvidence(basename(expect.getState().testPath, '.test.ts'));
    await site.remove();
  });
  return site;
}
