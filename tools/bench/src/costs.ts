import { setTimeout as sleep } from 'node:timers/promises';
import { cpuOf } from '@cordboard/lab';
import { UserError } from '@cordboard/runtime';
import { CALLERS, failures, loadFor, names, type Scenario, SCENARIOS } from './loads';
import type { Options } from './options';
import { Rig } from './rig';
import { table } from './table';

const RATE = 150;
const SECONDS = 20;
const REPLICAS = [1, 3];

/** Of each service with all its replicas, and of each store. */
function read(rig: Rig, scenario: Scenario): Map<string, number> {
  const meters = new Map<string, number>();
  for (const { service, pid } of rig.processes())
    meters.set(`${service}, µs`, (meters.get(`${service}, µs`) ?? 0) + cpuOf(pid));
  // The log drops calls that have ended, so its growth says nothing about them.
  if (scenario === 'registrations') meters.set('The log, bytes', rig.diskBytes('log'));
  return meters.set('The database, bytes', rig.diskBytes('database'));
}

async function costsWith(replicas: number, folder: string): Promise<Map<string, number>[]> {
  const users = [...names('user', 10 * RATE * SECONDS), ...names('served', CALLERS)];
  const rig = await Rig.start('Cordboard', folder, users, { replicas: { default: replicas } });
  try {
    const columns: Map<string, number>[] = [];
    for (const scenario of Object.keys(SCENARIOS) as Scenario[]) {
      const offer = await loadFor(scenario, rig);
      // Each replica compiles the code for itself, so each gets as much to warm up with.
      await offer(RATE, replicas * SECONDS);
      await sleep(1000);
      const before = read(rig, scenario);
      const load = await offer(RATE, SECONDS);
      if (load.succeeded < 0.999 * load.offered) throw new UserError(`${failures(load)} failed`);
      await sleep(1000);
      const each = ([name, after]: [string, number]): [string, number] => [
        name,
        (after - (before.get(name) ?? 0)) / load.offered,
      ];
      columns.push(new Map(Array.from(read(rig, scenario), each)));
    }
    return columns;
  } finally {
    await rig.stop();
  }
}

/** What one operation costs each service in CPU, and what it leaves on disk. */
export async function benchmarkCosts({ folder }: Options): Promise<void> {
  const runs: Map<string, number>[][] = [];
  for (const replicas of REPLICAS) runs.push(await costsWith(replicas, folder));
  const rows = [...(runs[0]?.[0]?.keys() ?? [])].map((name) => [
    name,
    ...Object.keys(SCENARIOS).map((_, index) =>
      runs.flatMap((run) => run[index]?.get(name)?.toFixed(0) ?? []).join(' / '),
    ),
  ]);
  console.log(
    `\n${table([`Each, at ${RATE}/s, with ${REPLICAS.join(' / ')} replicas`, ...Object.values(SCENARIOS)], rows)}`,
  );
}
