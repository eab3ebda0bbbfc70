import { setTimeout as sleep } from 'node:timers/promises';
import { CALLERS, loadFor, names, type Scenario, SCENARIOS } from './loads';
import { costOf, type Meters } from './meters';
import type { Options } from './options';
import { Rig } from './rig';
import { table } from './table';

const RATE = 150;
const SECONDS = 20;
const REPLICAS = 3;

/** Of each service with all its replicas, and of each store. */
function read(rig: Rig, scenario: Scenario): Meters {
  const meters = new Map(Array.from(rig.cpuByService(), ([service, used]) => [`${service}, µs`, used]));
  // The log drops calls that have ended, so its growth says nothing about them.
  if (scenario === 'registrations') meters.set('The log, bytes', rig.diskBytes('log'));
  return meters.set('The database, bytes', rig.diskBytes('database'));
}

/** For each scenario, the costs at each rate. */
async function costsWith(replicas: number, rates: readonly number[], folder: string): Promise<Meters[][]> {
  const users = [...names('user', 10 * RATE * SECONDS), ...names('served', CALLERS)];
  const rig = await Rig.start('Cordboard', folder, users, { replicas: { default: replicas } });
  try {
    const columns: Meters[][] = [];
    for (const scenario of Object.keys(SCENARIOS) as Scenario[]) {
      const offer = await loadFor(scenario, rig);
      // Each replica compiles the code for itself, so each gets as much to warm up with.
      await offer(RATE, replicas * SECONDS);
      await sleep(1000);
      const costs: Meters[] = [];
      for (const rate of rates) costs.push(await costOf(offer, rate, SECONDS, () => read(rig, scenario)));
      columns.push(costs);
    }
    return columns;
  } finally {
    await rig.stop();
  }
}

/** What one operation costs each service in CPU, and what it leaves on disk. */
export async function benchmarkCosts({ folder }: Options): Promise<void> {
  // A busier process is cheaper for each request, so one replica is also measured at the load that each of several has.
  const runs = [await costsWith(1, [RATE, RATE / REPLICAS], folder), await costsWith(REPLICAS, [RATE], folder)];
  const rows = [...(runs[0]?.[0]?.[0]?.keys() ?? [])].map((name) => [
    name,
    ...Object.keys(SCENARIOS).map((_, index) =>
      runs
        .flatMap((run) => run[index] ?? [])
        .flatMap((costs) => costs.get(name)?.toFixed(0) ?? [])
        .join(' / '),
    ),
  ]);
  const cases = `One replica at ${RATE}/s / one at ${RATE / REPLICAS}/s / ${REPLICAS} at ${RATE}/s`;
  console.log(`\n${table([cases, ...Object.values(SCENARIOS)], rows)}`);
}
