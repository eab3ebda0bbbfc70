import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/errors';
import { callsAmong, failures, names, pairsAmong, percentile, registerAll } from './loads';
import type { Options } from './options';
import { Rig } from './rig';
import { call, type Load } from './sipp';
import { mib, table } from './table';

const HOLD = { rate: 375, spareSeconds: 10 };
const WAVE = { registerRate: 500, spareSeconds: 30, seconds: 10, callers: 10_000, callRate: 250, giveUpSeconds: 600 };
/** The default of registration.minExpires. */
const MIN_EXPIRES = 60;

/** Sets up so many calls, keeps them all up for a moment, and ends them. */
export async function heldCalls(rig: Rig, users: number, calls: number): Promise<void> {
  const setUpMs = (1000 * calls) / HOLD.rate;
  const before = rig.core.memoryBytes();
  // Not those that SIPp gave up on in an earlier step.
  const since = new Date().toISOString();
  const going = (): Promise<number> => rig.count(`dialogs where ended_at is null and established_at >= '${since}'`);
  const atPeak = async (): Promise<[number, number]> => {
    await sleep(setUpMs + 500 * HOLD.spareSeconds);
    return [rig.core.memoryBytes(), await going()];
  };
  const [load, [memory, active]] = await Promise.all([
    call(rig.folder, pairsAmong(users)(calls), HOLD.rate, setUpMs + 1000 * HOLD.spareSeconds),
    atPeak(),
  ]);
  await sleep(2000);
  const heading = ['Calls held', 'Failed', 'p99', 'Memory before and with them', 'Not ended in the database'];
  const row = [active, failures(load), `${percentile(load, 0.99)} ms`, `${mib(before)} and ${mib(memory)} MiB`];
  console.log(`\n${table(heading, [[...row, await going()]])}`);
}

/** Users register so that all run out within a few seconds, while others call. */
async function expiryWave(rig: Rig, leaving: readonly string[]): Promise<void> {
  const waveAt = performance.now() + 1000 * (leaving.length / WAVE.registerRate + WAVE.spareSeconds + MIN_EXPIRES);
  const secondsLeft = (index: number): number => (waveAt - performance.now()) / 1000 - index / WAVE.registerRate;
  await registerAll(rig, leaving, WAVE.registerRate, {
    expires: (index) => Math.max(MIN_EXPIRES, Math.ceil(secondsLeft(index)) + (index % WAVE.seconds)),
  });
  const offer = callsAmong(rig, WAVE.callers);
  await offer(WAVE.callRate, 2 * WAVE.seconds);
  const calm = await offer(WAVE.callRate, WAVE.seconds);
  await sleep(waveAt - performance.now());
  const during: Load[] = [];
  const seconds = (): number => (performance.now() - waveAt) / 1000;
  do {
    if (seconds() > WAVE.giveUpSeconds) throw new UserError('the registrations that ran out were not removed');
    during.push(await offer(WAVE.callRate, WAVE.seconds));
  } while ((await rig.count('bindings')) > WAVE.callers);
  const sum = (read: (load: Load) => number): number => during.reduce((total, load) => total + read(load), 0);
  const latencies = during.flatMap((load) => load.latencies).sort((a, b) => a - b);
  const all = { ...calm, latencies, offered: sum((load) => load.offered), succeeded: sum((load) => load.succeeded) };
  const heading = ['Expiries', 'Removed within', `Failed calls, at ${WAVE.callRate}/s`, 'p99 before and during'];
  const p99 = `${percentile(calm, 0.99)} and ${percentile(all, 0.99)} ms`;
  console.log(`\n${table(heading, [[leaving.length, `${seconds().toFixed(0)} s`, failures(all), p99]])}`);
}

export async function benchmarkExpiries({ folder, subscribers }: Options): Promise<void> {
  const [callers, leaving] = [names('user', WAVE.callers), names('user', Math.floor(subscribers / 10), WAVE.callers)];
  const rig = await Rig.start('Cordboard, compact', folder, [...callers, ...leaving]);
  try {
    await registerAll(rig, callers, WAVE.registerRate);
    await expiryWave(rig, leaving);
  } finally {
    await rig.stop();
  }
}
