import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/errors';
import { Program } from '@cordboard/lab';
import { KEYS, PEERS } from './rig';

export interface Load {
  readonly offered: number;
  readonly succeeded: number;
  readonly seconds: number;
  /** Sorted, in milliseconds. */
  readonly latencies: number[];
  /** The users who got a 200 to their REGISTER. */
  readonly registered: ReadonlySet<string>;
}

export const RECEIVE_TIMEOUT_S = 5;
const COMMON = ['-ci', '127.0.0.1', '-nostdin', '-buff_size', '4194304'];
const scenario = (name: string): string[] => ['-sf', join(PEERS, 'sipp', `${name}.xml`)];

const linesOf = (file: string): string[] =>
  existsSync(file) ? readFileSync(file, 'utf8').split('\n').filter(Boolean) : [];

/** The scenarios log two times of day, in seconds and microseconds. SIPp's own response times move in steps of 4 ms. */
function latencyOf(line: string): number {
  const [s0 = 0, us0 = 0, s1 = 0, us1 = 0] = line.split(' ').map(Number);
  return Math.round((s1 - s0) * 10_000 + (us1 - us0) / 100) / 10;
}

/** Such as "400 UnexpectedMessage, 9 TimeoutOnRecv, 400 with 503": SIPp's reasons, then the responses that it got. */
function causesOf(folder: string, heading: readonly string[], totals: readonly string[]): string {
  const causes = new Map<string, number>();
  for (const [column, name] of heading.entries()) {
    const reason = /^Failed(?!Call\()(\w+)\(C\)$/.exec(name)?.[1];
    if (reason && totals[column] !== '0') causes.set(reason, Number(totals[column]));
  }
  const files = readdirSync(folder).filter((name) => name.endsWith('_error_codes.csv'));
  for (const line of files.flatMap((name) => linesOf(join(folder, name))))
    for (const status of line.match(/\d{3}(?=,)/g) ?? [])
      causes.set(`with ${status}`, (causes.get(`with ${status}`) ?? 0) + 1);
  return Array.from(causes, ([cause, count]) => `${count} ${cause}`).join(', ');
}

async function drive(
  parent: string,
  name: string,
  rows: readonly string[],
  rate: number,
  pauseMs: number,
  more: string[],
): Promise<Load> {
  const folder = mkdtempSync(join(parent, 'sipp-'));
  writeFileSync(join(folder, 'users.csv'), `SEQUENTIAL\n${rows.join('\n')}\n`);
  const offered = rows.length;
  const timeout = `${Math.ceil(offered / rate + pauseMs / 1000) + 7}s`;
  const pace = `-r ${rate / 100} -rp 10 -m ${offered} -l ${offered} -d ${pauseMs} -timeout ${timeout}`.split(' ');
  const traces = '-trace_stat -stf totals.csv -trace_error_codes -trace_logs -log_file times.log'.split(' ');
  const startedAt = performance.now();
  const sipp = new Program(
    'sipp',
    [
      '127.0.0.1:6060',
      ...scenario(name),
      '-inf',
      'users.csv',
      '-i',
      '127.0.0.2',
      '-recv_timeout',
      String(1000 * RECEIVE_TIMEOUT_S),
      ...pace,
      ...traces,
      ...COMMON,
      ...more,
    ],
    folder,
  );
  const [code] = await sipp.exited;
  // 1 says that some calls failed. Anything else means that the load generator gave up, and the step says nothing.
  if (code !== 0 && code !== 1)
    throw new UserError(`SIPp ended with ${String(code)}: ${sipp.errors.trim().slice(-300)}`);
  const seconds = (performance.now() - startedAt) / 1000;
  const [heading, ...reports] = linesOf(join(folder, 'totals.csv')).map((line) => line.split(';'));
  const totals = reports.at(-1);
  if (!heading || !totals) throw new UserError(`SIPp failed: ${sipp.output.slice(-500)}`);
  const succeeded = Number(totals[heading.indexOf('SuccessfulCall(C)')]);
  if (succeeded < offered) console.error(`    SIPp's failures: ${causesOf(folder, heading, totals) || 'unfinished'}`);
  const logged = linesOf(join(folder, 'times.log'));
  const latencies = logged.map(latencyOf).sort((a, b) => a - b);
  rmSync(folder, { recursive: true });
  const registered = new Set(logged.flatMap((line) => line.split(' ')[4] ?? []));
  return { offered, succeeded, seconds, latencies, registered };
}

export interface RegisterOptions {
  readonly port?: number;
  /** In seconds, for the user at this index. */
  readonly expires?: (index: number) => number;
}

/** The latency is that of the REGISTER that answers the challenge. */
export function register(
  folder: string,
  users: readonly string[],
  rate: number,
  { port = 5060, expires = () => 86_400 }: RegisterOptions = {},
): Promise<Load> {
  const keys = `aka_K=${KEYS.k} aka_OP=${KEYS.op} aka_AMF=${KEYS.amf}`;
  const rows = users.map(
    (user, index) => `${user};[authentication username=${user}@ims.test ${keys}];${expires(index)}`,
  );
  // Kamailio sends the 401 before it has stored the vector. And SIPp would follow a refusal with a BYE.
  return drive(
    folder,
    'register',
    rows,
    rate,
    20,
    `-default_behaviors all,-bye -p ${port} -mp ${port + 3000}`.split(' '),
  );
}

export type Pair = readonly [caller: string, callee: string];

/** The latency is from INVITE to 180. */
export async function call(folder: string, pairs: readonly Pair[], rate: number, holdMs = 200): Promise<Load> {
  const callee = new Program(
    'sipp',
    [...scenario('callee'), '-i', '127.0.0.3', '-p', '5060', '-mp', '7000', ...COMMON],
    folder,
  );
  try {
    await sleep(500);
    return await drive(
      folder,
      'caller',
      pairs.map((pair) => pair.join(';')),
      rate,
      holdMs,
      ['-p', '5060'],
    );
  } finally {
    await callee.stop();
  }
}
