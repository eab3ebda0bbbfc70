import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Program } from '@cordboard/lab';
import { words } from '../rig/base/processes';
import { PEERS } from './pcscf';
import { nextPort } from './ports';
import type { Site } from './site';

export type Transport = 'udp' | 'tcp';

/** One registration, or one call up to the 200 for its BYE. With neither `tookMs` nor `failure`, it is under way. */
export interface Attempt {
  readonly kind: string;
  readonly callId: string;
  /** As Date.now() has it. */
  readonly startedAt: number;
  readonly tookMs?: number;
  /** The response that ended it, or "no answer". */
  readonly failure?: string;
}

/** SIPp ends by itself after this. */
export const LONGEST_RUN_S = 900;
/** For each response. UDP has then been sent five times. */
const PATIENCE_MS = 10_000;

/** A run of one of the scenarios in deploy/cluster/peers, at the site's address for phones. */
export class Sipp {
  readonly port = nextPort();
  private readonly folder: string;
  private readonly program: Program;

  /** With `load`, it makes one attempt for each row, through the P-CSCF. Without, it answers. */
  constructor(
    site: Site,
    private readonly scenario: string,
    private readonly transport: Transport,
    load?: { rows: string[]; rate: number },
  ) {
    const { phones, pcscf } = site.addresses;
    this.folder = mkdtempSync(join(site.folder, 'sipp-'));
    const args = [
      ...['-sf', join(PEERS, `${scenario}.xml`), '-t', transport === 'tcp' ? 't1' : 'u1'],
      ...words(`-i ${phones} -p ${this.port} -mp ${this.port + 2} -ci ${phones} -cp ${this.port + 1} -nostdin`),
      ...words(`-timeout ${LONGEST_RUN_S}s -trace_logs -log_file log -trace_err -error_file errors`),
    ];
    if (load) {
      const { rows, rate } = load;
      writeFileSync(join(this.folder, 'rows'), ['SEQUENTIAL', ...rows, ''].join('\n'));
      args.push(`${pcscf}:5060`, ...words(`-inf rows -m ${rows.length} -l ${rows.length} -r ${rate}`));
      args.push(...words(`-recv_timeout ${PATIENCE_MS} -auth_uri ims.example.org`));
      // It would follow a refused REGISTER with a BYE.
      if (scenario === 'register') args.push('-default_behaviors', 'all,-bye');
    }
    this.program = site.track(new Program('sipp', args, this.folder));
  }

  attempts(): Attempt[] {
    const log = this.read('log');
    const timesOf = (event: string) =>
      new Map(
        Array.from(log.matchAll(new RegExp(`^${event} (\\S+) (\\S+) (\\S+)\\n`, 'gm')), ([, callId, s, us]) => [
          callId,
          Math.round(1000 * Number(s) + Number(us) / 1000),
        ]),
      );
    const [succeeded, failures] = [timesOf('succeeded'), this.failures()];
    const kind = `${this.scenario === 'register' ? 'registration' : 'call'} over ${this.transport}`;
    const unfinished = Program.running.has(this.program) ? undefined : 'no answer';
    return Array.from(timesOf('started'), ([callId, startedAt]) => ({
      ...{ kind, callId, startedAt },
      ...(succeeded.has(callId)
        ? { tookMs: succeeded.get(callId) - startedAt }
        : { failure: failures.get(callId) ?? unfinished }),
    }));
  }

  /** Waits for its end. It exits with 1 if an attempt has failed, and with more if it could not do its work. */
  async ended() {
    const [code] = await this.program.exited;
    if (code !== 0 && code !== 1)
      throw new Error(`SIPp exited with ${code}: ${this.read('errors').slice(-1000) || this.program.output}`);
  }

  /** Lets the attempts that are under way end. */
  finish() {
    if (Program.running.has(this.program)) process.kill(this.program.pids()[0], 'SIGUSR1');
    return this.ended();
  }

  stop() {
    return this.program.stop();
  }

  /** By Call-ID. SIPp starts each entry with a date, and quotes a message that it did not expect. */
  private failures() {
    const failures = new Map<string, string>();
    for (const entry of this.read('errors').split(/\d{4}-\d\d-\d\d\t/)) {
      const [, silent] = /Call-Id: (\S+), receive timeout/.exec(entry) ?? [];
      const [, refused, status] = /Aborting call .* Call-Id '(.*?)'.* received '(?:SIP\/2.0 )?(.*)/.exec(entry) ?? [];
      const header = (name: string) => new RegExp(`^${name}: (.*)`, 'm').exec(entry)?.[1] ?? '';
      if (silent) failures.set(silent, 'no answer');
      if (refused) failures.set(refused, `${status} to ${header('CSeq')} ${header('Warning')}`.trim());
    }
    return failures;
  }

  private read(name: string) {
    const file = join(this.folder, name);
    return existsSync(file) ? readFileSync(file, 'utf8') : '';
  }
}
