import { setTimeout as sleep } from 'node:timers/promises';
import { CALLERS, loadFor, names } from './loads';
import { costOf, type Meters } from './meters';
import type { Options } from './options';
import { Rig } from './rig';
import { spread, table } from './table';

const RATE = 400;
const SECONDS = 15;

const VARIANTS = {
  'Without metrics and request records': { metrics: { enabled: false }, history: { requests: 'none' } },
  Default: {},
};

/** In the gateway, which bounds the call rate, and in all processes. */
async function cpuPerCall(folder: string, settings: object): Promise<Meters> {
  const rig = await Rig.start('Cordboard', folder, names('user', CALLERS), settings);
  try {
    const offer = await loadFor('calls', rig);
    await offer(RATE / 2, SECONDS / 3);
    await offer(RATE, SECONDS / 3);
    await sleep(1000);
    return await costOf(offer, RATE, SECONDS, () => rig.cpuByService().set('all', rig.core.cpuMicroseconds()));
  } finally {
    await rig.stop();
  }
}

/** The steps of the rate are too coarse to show 5%, so this compares CPU at one rate, in runs that take turns. */
export async function benchmarkTelemetry({ folder, rounds }: Options): Promise<void> {
  const runs = Object.entries(VARIANTS).map(([name, settings]) => ({ name, settings, costs: [] as Meters[] }));
  for (let round = 0; round < rounds; round++)
    for (const { settings, costs } of runs) costs.push(await cpuPerCall(folder, settings));
  const rows = runs.map(({ name, costs }) => [
    name,
    ...['sip-gateway', 'all'].map((meter) =>
      spread(
        costs.map((cost) => cost.get(meter) ?? NaN),
        ' µs',
      ),
    ),
  ]);
  console.log(`\n${table([`CPU of a call, at ${RATE}/s`, 'Gateway', 'All processes'], rows)}`);
}
