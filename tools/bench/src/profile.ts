import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { Program, treeOf } from '@cordboard/lab';
import { CALLERS, failures, loadFor, names, type Scenario, SCENARIOS } from './loads';
import type { Options } from './options';
import { type Product, PRODUCTS, Rig } from './rig';
import { table } from './table';

/** A call through a server crosses the core twice. */
const RATES: Record<Scenario, number> = { registrations: 500, calls: 500, 'server-calls': 250 };
/** Shares of the rate. V8 takes some thousand requests to compile what is hot. */
const WARM_UP = [0.4, 1, 1];
/** Not a round number, which would beat with the timers of the load. */
const PERIOD_US = 997;
const IDLE = 0;
const OTHERS = 'SIPp, the HSS and the rest of the machine';

/** The first that matches a sample's "symbol (file)" has it. */
const KINDS = {
  Kernel: /\(\[kernel/,
  JavaScript: /^Builtins_|perf-\d+\.map|\[JIT\]|\/\/anon/,
  'Its garbage': /v8::internal::.*(Scaveng|Mark|Sweep|Evacuat|Heap::|RememberedSet|SlotSet|GlobalHandles)|heap::base/,
  'Other native code': /./,
};

/** Services that share a process are named together. */
function ownersOf(rig: Rig): Map<number, string> {
  const owners = new Map(rig.core.pids().map((pid) => [pid, rig.product === 'Kamailio' ? 'All' : 'The supervisor']));
  if (rig.product === 'Kamailio') return owners;
  const processes = rig.processes();
  for (const { pid: root } of processes) {
    const name = processes.flatMap(({ service, pid }) => (pid === root ? [service] : [])).join(', ');
    for (const pid of treeOf(root)) owners.set(pid, name);
  }
  return owners;
}

/** For each process, the kind of each sample. */
function readSamples(rig: Rig): Map<string, string[]> {
  const owners = ownersOf(rig);
  const samples = new Map([...owners.values(), OTHERS].map((owner): [string, string[]] => [owner, []]));
  const options = { cwd: rig.folder, encoding: 'utf8', maxBuffer: 2 ** 28 } as const;
  const text = execFileSync('perf', ['script', '-F', 'pid,ip,sym,dso'], options);
  for (const [, pid, place = ''] of text.matchAll(/^ *(\d+) +[\da-f]+ (.*)$/gm)) {
    const [kind = ''] = Object.entries(KINDS).find(([, pattern]) => pattern.test(place)) ?? [];
    if (Number(pid) !== IDLE) samples.get(owners.get(Number(pid)) ?? OTHERS)?.push(kind);
  }
  return samples;
}

async function rowsOf(product: Product, scenario: Scenario, { folder, seconds }: Options): Promise<string[][]> {
  const rate = RATES[scenario];
  const users = names('user', Math.max(CALLERS, (WARM_UP.length + 1) * rate * seconds));
  const rig = await Rig.start(product, folder, [...users, ...names('served', CALLERS)]);
  try {
    const offer = await loadFor(scenario, rig);
    for (const share of WARM_UP) await offer(share * rate, seconds);
    await sleep(1000);
    const perf = new Program('perf', `record -a -B -e cpu-clock -c ${1000 * PERIOD_US}`.split(' '), rig.folder);
    await sleep(1000);
    await perf.until('perf', () => Program.running.has(perf));
    const load = await offer(rate, seconds);
    await sleep(1000);
    await perf.stop();
    console.error(`  ${product}: ${failures(load)} failed`);
    const each = (kinds: readonly string[]): string => ((kinds.length * PERIOD_US) / load.offered).toFixed(0);
    return Array.from(readSamples(rig), ([owner, kinds]) => [
      product,
      owner,
      ...Object.keys(KINDS).map((name) => each(kinds.filter((kind) => kind === name))),
      each(kinds),
    ]);
  } finally {
    await rig.stop();
  }
}

/** Where the CPU of one operation goes, from samples of the whole machine. */
export async function benchmarkProfile(options: Options): Promise<void> {
  for (const scenario of Object.keys(SCENARIOS) as Scenario[]) {
    const rows: string[][] = [];
    for (const product of PRODUCTS) rows.push(...(await rowsOf(product, scenario, options)));
    const heading = [`${SCENARIOS[scenario]}, µs at ${RATES[scenario]}/s`, 'Process', ...Object.keys(KINDS), 'In all'];
    console.log(`\n${table(heading, rows)}`);
  }
}
