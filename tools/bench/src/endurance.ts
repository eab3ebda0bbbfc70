import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/errors';
import { memoryOf } from '@cordboard/lab';
import { RATES, step } from './ladder';
import {
  CALLERS,
  failures,
  loadFor,
  names,
  pairsAmong,
  percentile,
  registerAll,
  type Scenario,
  SCENARIOS,
} from './loads';
import type { Options } from './options';
import { type Product, Rig } from './rig';
import { call, RECEIVE_TIMEOUT_S, register } from './sipp';
import { mib, table } from './table';

const STORM_FACTOR = 3;
const STORM_SECONDS = 30;
const CALM_MS = 1000;
const SOAK = { calls: 100, registrations: 25 };

async function storm(product: Product, scenario: Scenario, { folder, seconds }: Options): Promise<(string | number)[]> {
  const users = scenario === 'registrations' ? 400_000 : CALLERS;
  const rig = await Rig.start(product, folder, names('user', users));
  try {
    const offer = await loadFor(scenario, rig);
    await offer(200, seconds);
    const bears = async (rate: number): Promise<boolean> => {
      await sleep(CALM_MS);
      return (await step(rig, offer, rate, seconds)).borne;
    };
    let capacity = 0;
    for (const rate of RATES) {
      // One slow moment of the machine must not pass for the capacity, which would flatter the result.
      if (!(await bears(rate)) && !(await bears(rate))) break;
      capacity = rate;
    }
    if (capacity === 0) throw new UserError(`${product} does not bear even ${RATES[0]}/s; is the machine busy?`);
    const before = rig.core.memoryBytes();
    const load = await offer(STORM_FACTOR * capacity, STORM_SECONDS);
    const after = rig.core.memoryBytes();
    console.error(`  ${SCENARIOS[scenario]}: ${load.succeeded} of ${load.offered} in ${load.seconds.toFixed(1)} s`);
    const calm = await offer(0.8 * capacity, seconds);
    // The generator ends by waiting for its last calls. Any further time means that it fell behind.
    const completed = load.succeeded / Math.max(load.seconds - RECEIVE_TIMEOUT_S, STORM_SECONDS);
    return [
      SCENARIOS[scenario],
      product,
      `${capacity}/s`,
      `${completed.toFixed(0)}/s (${((100 * completed) / capacity).toFixed(0)}%)`,
      `${percentile(load, 0.99)} ms`,
      `${mib(before)} to ${mib(after)} MiB`,
      failures(calm),
    ];
  } finally {
    await rig.stop();
  }
}

/** Finds the capacity, offers three times as much, and then at once 80% of it. */
export async function benchmarkOverload(options: Options): Promise<void> {
  const rows = [];
  for (const scenario of ['calls', 'registrations'] as const)
    for (const product of ['Cordboard', 'Cordboard, compact'] as const)
      rows.push(await storm(product, scenario, options));
  console.log(
    `\n${table(['Scenario', 'Product', 'Capacity', 'Completed', 'p99', 'Memory', 'Failed afterwards'], rows)}`,
  );
}

const memoryByProcess = (rig: Rig): Map<string, number> =>
  new Map(rig.processes().map(({ service, pid }) => [`${service} ${pid}`, memoryOf(pid)]));

/** Steady calls and re-registrations, and the memory of each process after each sixth of the time. */
export async function benchmarkSoak({ folder, minutes }: Options): Promise<void> {
  const rig = await Rig.start('Cordboard', folder, names('user', 2 * CALLERS));
  try {
    await registerAll(rig, names('user', CALLERS));
    const pairs = pairsAmong(CALLERS)(60 * SOAK.calls);
    const users = Array.from({ length: 60 * SOAK.registrations }, (_, index) => `user${CALLERS + (index % CALLERS)}`);
    const samples: [number, Map<string, number>][] = [];
    let [offered, failed] = [0, 0];
    for (let minute = 1; minute <= minutes; minute++) {
      const loads = await Promise.all([
        call(rig.folder, pairs, SOAK.calls),
        register(rig.folder, users, SOAK.registrations, { port: 5062 }),
      ]);
      for (const load of loads) [offered, failed] = [offered + load.offered, failed + load.offered - load.succeeded];
      const memory = memoryByProcess(rig);
      console.error(`  minute ${minute}: ${failed} failed; ${[...memory.values()].map(mib).join(' ')} MiB`);
      if (minute % Math.ceil(minutes / 6) === 0) samples.push([minute, memory]);
    }
    // By process id, so that one which has restarted shows as a gap.
    const rows = [...(samples[0]?.[1].keys() ?? [])].map((key) => [
      key.split(' ')[0] ?? '',
      ...samples.map(([, memory]) => mib(memory.get(key) ?? NaN)),
    ]);
    console.log(
      `\n${table(['MiB', ...samples.map(([minute]) => `${minute} min`)], rows)}\n\n${failed} of ${offered} failed.`,
    );
  } finally {
    await rig.stop();
  }
}
