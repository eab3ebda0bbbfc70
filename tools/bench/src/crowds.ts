import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/runtime';
import { callsAmong, failures, names, pairsAmong, percentile } from './loads';
import type { Rig } from './rig';
import { call, type Load, register } from './sipp';
import { mib, table } from './table';

const ACTIVE = 'dialogs where ended_at is null';
const HOLD = { rate: 500, spareSeconds: 10 };
const WAVE = { registerRate: 750, seconds: 10, callRate: 250, giveUpSeconds: 600 };
/** The default of registration.minExpires. */
const MIN_EXPIRES = 60;

/** Sets up so many calls, keeps them all up for a moment, and ends them. */
export async function heldCalls(rig: Rig, users: number, calls: number): Promise<void> {
  const setUpMs = (1000 * calls) / HOLD.rate;
  const before = rig.core.memoryBytes();
  // A step that was not borne leaves calls that SIPp gave up on.
  const abandoned = await rig.count(ACTIVE);
  const going = async (): Promise<number> => (await rig.count(ACTIVE)) - abandoned;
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

/** The last `count` users register again, all to run out within a few seconds, while the others call. */
export async function expiryWave(rig: Rig, users: number, count: number): Promise<void> {
  const untilWave = count / WAVE.registerRate + MIN_EXPIRES;
  const waveAt = performance.now() + 1000 * untilWave;
  const { succeeded: due } = await register(rig.folder, names('user', count, users - count), WAVE.registerRate, {
    expires: (index) => Math.ceil(untilWave - index / WAVE.registerRate) + (index % WAVE.seconds),
  });
  const offer = callsAmong(rig, users - count);
  const calm = await offer(WAVE.callRate, WAVE.seconds);
  await sleep(waveAt - performance.now());
  const during: Load[] = [];
  const seconds = (): number => (performance.now() - waveAt) / 1000;
  do {
    if (seconds() > WAVE.giveUpSeconds) throw new UserError('the registrations that ran out were not removed');
    during.push(await offer(WAVE.callRate, WAVE.seconds));
  } while ((await rig.count('bindings')) > users - due);
  const sum = (read: (load: Load) => number): number => during.reduce((total, load) => total + read(load), 0);
  const latencies = during.flatMap((load) => load.latencies).sort((a, b) => a - b);
  const all = { ...calm, latencies, offered: sum((load) => load.offered), succeeded: sum((load) => load.succeeded) };
  const heading = ['Expiries', 'Removed within', `Failed calls, at ${WAVE.callRate}/s`, 'p99 before and during'];
  const p99 = `${percentile(calm, 0.99)} and ${percentile(all, 0.99)} ms`;
  console.log(`\n${table(heading, [[due, `${seconds().toFixed(0)} s`, failures(all), p99]])}`);
}
