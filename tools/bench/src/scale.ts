import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/errors';
import { memoryOf } from '@cordboard/lab';
import { heldCalls } from './crowds';
import { climb, highestRate, type Step } from './ladder';
import { callsAmong, names, registerAll } from './loads';
import type { Options } from './options';
import { type Panel, plot } from './plot';
import { Rig } from './rig';
import { mib, table } from './table';

const FILL_RATE = 1000;
const BATCH = 30_000;
const REFERENCE_RATE = 375;

interface Level {
  readonly users: number;
  readonly steps: Step[];
  readonly natsBytes: number;
  readonly logBytes: number;
  readonly databaseBytes: number;
  readonly restartSeconds: number;
  readonly rebuildSeconds: number;
}

async function expectRegistered(rig: Rig, users: number): Promise<void> {
  while ((await rig.lag()) > 0) await sleep(1000);
  const registeredUsers = await rig.count('bindings');
  if (registeredUsers !== users) throw new UserError(`the database has ${registeredUsers} users, and not ${users}`);
}

async function grow(rig: Rig, from: number, users: number, seconds: number): Promise<Level> {
  for (let done = from; done < users; done += BATCH) {
    const [startedAt, count] = [performance.now(), Math.min(BATCH, users - done)];
    await registerAll(rig, names('user', count, done), FILL_RATE);
    const rate = (1000 * count) / (performance.now() - startedAt);
    console.error(`  ${done + count} registered, at ${rate.toFixed(0)}/s; ${mib(rig.core.memoryBytes())} MiB`);
  }
  await expectRegistered(rig, users);
  const [logBytes, databaseBytes] = [rig.diskBytes('log'), rig.diskBytes('database')];
  const rebuildSeconds = await rig.rebuild();
  await expectRegistered(rig, users);
  // The calls come after it, so they also show that it has lost nobody.
  const restartSeconds = await rig.restart();
  const offer = callsAmong(rig, users);
  await offer(200, seconds);
  const steps = await climb(rig, offer, seconds, REFERENCE_RATE);
  const natsBytes = memoryOf(rig.processes().find(({ service }) => service === 'nats')?.pid ?? 0);
  return { users, steps, natsBytes, logBytes, databaseBytes, restartSeconds, rebuildSeconds };
}

const reference = ({ steps }: Level, read: (step: Step) => number): number =>
  steps.filter(({ rate }) => rate === REFERENCE_RATE).map(read)[0] ?? NaN;
const memoryAt = (level: Level): number => reference(level, ({ memoryBytes }) => memoryBytes);

function print(levels: readonly Level[]): void {
  const perFurtherUser = (level: Level, before?: Level): string =>
    before ? `${((memoryAt(level) - memoryAt(before)) / (level.users - before.users) / 1000).toFixed(1)} kB` : '';
  const cells: Record<string, (level: Level, index: number) => string> = {
    'Highest call rate': ({ steps }) => `${highestRate(steps)}/s`,
    [`CPU of a call, at ${REFERENCE_RATE}/s`]: (level) =>
      `${reference(level, (at) => at.cpuMicroseconds).toFixed(0)} µs`,
    'Of that in the core, NATS and PostgreSQL': (level) =>
      ['sip-gateway', 'nats', 'postgres']
        .map((service) => `${reference(level, (at) => at.cpuByService.get(service) ?? NaN).toFixed(0)} µs`)
        .join(', '),
    'p50 and p99': (level) => `${reference(level, (at) => at.p50)} and ${reference(level, (at) => at.p99)} ms`,
    Memory: (level) => `${mib(memoryAt(level))} MiB`,
    'For each further registration': (level, index) => perFurtherUser(level, levels[index - 1]),
    'Memory of NATS': ({ natsBytes }) => `${mib(natsBytes)} MiB`,
    'The log': ({ logBytes }) => `${mib(logBytes)} MiB`,
    'The database': ({ databaseBytes }) => `${mib(databaseBytes)} MiB`,
    'A start': ({ restartSeconds }) => `${restartSeconds.toFixed(1)} s`,
    'A rebuild': ({ rebuildSeconds }) => `${rebuildSeconds.toFixed(0)} s`,
  };
  const rows = Object.entries(cells).map(([name, cell]) => [name, ...levels.map(cell)]);
  console.log(`\n${table(['Subscribers', ...levels.map(({ users }) => users.toLocaleString('en'))], rows)}`);
}

function draw(levels: readonly Level[], folder: string): void {
  const byRate = (y: string, log: Panel['log'], read: (step: Step) => number): Panel => ({
    title: 'Calls, by subscribers',
    x: 'Offered, a second',
    y,
    log,
    lines: Object.fromEntries(
      levels.map(({ users, steps }) => [users.toLocaleString('en'), steps.map((at) => [at.rate, [read(at)]] as const)]),
    ),
  });
  const size = (read: (level: Level) => number): Panel['lines'][string] =>
    levels.map((level) => [level.users, [read(level) / 2 ** 20]]);
  const lines = {
    Memory: size(memoryAt),
    Log: size(({ logBytes }) => logBytes),
    Database: size(({ databaseBytes }) => databaseBytes),
  };
  plot(folder, 'scale', [
    byRate('p99, ms', 'y', ({ p99 }) => p99),
    byRate('CPU each, µs', '', ({ cpuMicroseconds }) => cpuMicroseconds),
    { title: 'Size', x: 'Subscribers', y: 'MiB', log: 'xy', lines },
  ]);
}

/** One core, filled by real registrations, and measured at a hundredth, a tenth and all of them. */
export async function benchmarkScale({ folder, plots, seconds, subscribers }: Options): Promise<void> {
  const rig = await Rig.start('Cordboard, compact', folder, names('user', subscribers));
  try {
    const levels: Level[] = [];
    for (const users of [subscribers / 100, subscribers / 10, subscribers].map(Math.floor)) {
      levels.push(await grow(rig, levels.at(-1)?.users ?? 0, users, seconds));
      print(levels);
    }
    draw(levels, plots);
    await heldCalls(rig, subscribers, Math.floor(subscribers / 10));
  } finally {
    await rig.stop();
  }
}
