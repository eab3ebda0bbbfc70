import { chownSync, copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LabHss, Program } from '@cordboard/lab';
import { certificate, NATS_ENVIRONMENT, natsConfiguration, passwordOf } from '../../checks/support/operator';
import { addressesOf, hostName } from '../rig/base/plan';
import { run, words } from '../rig/base/processes';
import { DOMAIN } from './environment';

const NOBODY = 65_534;
const AS_NOBODY = words(`--reuid ${NOBODY} --regid ${NOBODY} --clear-groups`);

function writeAll(folder: string, files: Record<string, string>, owner = 0) {
  mkdirSync(folder);
  chownSync(folder, owner, owner);
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(folder, name), content, { mode: 0o600 });
    chownSync(join(folder, name), owner, owner);
  }
  return folder;
}

/** What an operator brings to the production values, outside the cluster: NATS, PostgreSQL and an HSS. */
export class Servers {
  nats: Program[] = [];
  postgres: Program;
  hss: LabHss;

  /** The certificates come from the authority in `folder`. */
  constructor(
    private readonly site: number,
    private readonly folder: string,
  ) {}

  async start(chart: string) {
    this.hss = await LabHss.start({ realm: DOMAIN, address: addressesOf(this.site).hss, port: 3868, subscribers: [] });
    await Promise.all([this.startNats(chart), this.startPostgres()]);
  }

  /** As the manual asks before an upgrade. */
  installNatsUsers(chart: string) {
    copyFileSync(join(chart, 'files/nats-users.conf'), join(this.folder, 'nats/nats-users.conf'));
    for (const node of this.nats) process.kill(node.pids()[0], 'SIGHUP');
  }

  async stop() {
    await Promise.all([...this.nats, this.postgres, this.hss].map((server) => server?.stop()));
  }

  private async startNats(chart: string) {
    const { nats: nodes } = addressesOf(this.site);
    const files = certificate(this.folder, hostName('nats', this.site), 'ca', [...nodes]);
    const folder = writeAll(join(this.folder, 'nats'), files);
    this.installNatsUsers(chart);
    this.nats = nodes.map((address) => {
      const file = join(folder, `${address}.conf`);
      writeFileSync(file, natsConfiguration(address, nodes, folder, join(folder, address)));
      return new Program('nats-server', ['--config', file], folder, { ...process.env, ...NATS_ENVIRONMENT });
    });
    const [first] = this.nats;
    await first.until('NATS', () => this.nats.some(({ output }) => /metadata leader/.test(output)));
  }

  /** It takes only TLS. */
  private async startPostgres() {
    const files = {
      ...certificate(this.folder, hostName('postgres', this.site)),
      password: passwordOf('postgres'),
      'hba.conf': 'hostssl all all all scram-sha-256\n',
    };
    const cwd = writeAll(join(this.folder, 'postgres'), files, NOBODY);
    const asNobody = (line: string, input?) => run(['setpriv', ...AS_NOBODY, ...words(line)], { cwd, input });
    await asNobody('initdb --no-sync --encoding UTF8 --username cordboard --pwfile password data');
    await asNobody('postgres --single -D data postgres', 'create database cordboard');
    const settings = words(
      `ssl=on ssl_cert_file=../tls.crt ssl_key_file=../tls.key hba_file=${cwd}/hba.conf fsync=off`,
    );
    const args = [
      '-D',
      'data',
      '-h',
      addressesOf(this.site).postgres,
      '-k',
      '',
      ...settings.flatMap((one) => ['-c', one]),
    ];
    this.postgres = new Program('setpriv', [...AS_NOBODY, 'postgres', ...args], cwd);
    await this.postgres.until('PostgreSQL', () => /ready to accept connections/.test(this.postgres.output));
  }
}
