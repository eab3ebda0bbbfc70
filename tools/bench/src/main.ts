import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { reportFatal, UserError } from '@cordboard/errors';
import { isIsolated, isolated } from '@cordboard/lab';
import { Argument, Command, InvalidArgumentError } from 'commander';
import { compare } from './comparison';
import { benchmarkCosts } from './costs';
import { benchmarkCriteria } from './criteria';
import { benchmarkExpiries } from './crowds';
import { benchmarkOverload, benchmarkSoak } from './endurance';
import { type Scenario, SCENARIOS } from './loads';
import type { Options } from './options';
import { benchmarkParsing } from './parsing';
import { benchmarkProfile } from './profile';
import { HOSTS } from './rig';
import { benchmarkScale } from './scale';
import { benchmarkSearch } from './search';
import { runSide } from './side';
import { compareWith } from './side-by-side';
import { benchmarkTelemetry } from './telemetry';

const IN_PROCESS = { parsing: benchmarkParsing, criteria: benchmarkCriteria };
const ON_A_RIG = {
  costs: benchmarkCosts,
  profile: benchmarkProfile,
  telemetry: benchmarkTelemetry,
  search: benchmarkSearch,
  overload: benchmarkOverload,
  scale: benchmarkScale,
  expiries: benchmarkExpiries,
  soak: benchmarkSoak,
};
const PARTS = [IN_PROCESS, SCENARIOS, ON_A_RIG].flatMap(Object.keys);

const between =
  (least: number, most: number) =>
  (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };

async function run(parts: string[], given: Omit<Options, 'folder'>): Promise<void> {
  for (const [part, benchmark] of Object.entries(IN_PROCESS))
    if (parts.includes(part) && !isIsolated()) benchmark(process.env.CORPUS_DIR ?? '../shared/corpus');
  if (parts.every((part) => part in IN_PROCESS)) return;
  const scenarios = parts.filter((part): part is Scenario => part in SCENARIOS);
  const programs = ['kamailio', 'sipp'];
  if (scenarios.length > 0 || parts.includes('scale')) programs.push('gnuplot');
  if (parts.includes('profile')) programs.push('perf');
  const missing = programs.filter((name) => spawnSync(name, ['-v'], { stdio: 'ignore' }).error);
  if (missing.length > 0)
    throw new UserError(`${missing.join(' and ')} not on PATH; docs/reference/performance.md lists the packages`);
  await isolated(HOSTS, async (folder) => {
    const options = { ...given, folder, plots: resolve(given.plots) };
    if (scenarios.length > 0) await compare(scenarios, options);
    for (const [part, benchmark] of Object.entries(ON_A_RIG)) if (parts.includes(part)) await benchmark(options);
  });
}

const bench = new Command('bench')
  .enablePositionalOptions()
  .description('Measures Cordboard by itself, and against Kamailio under the same load generator and HSS')
  .addArgument(new Argument('[parts...]').choices(PARTS).default(PARTS, 'all'))
  .option('--seconds <n>', 'the length of each step', between(1, 60), 10)
  .option('--rounds <n>', 'how often each product is run', between(1, 9), 3)
  .option(
    '--subscribers <n>',
    'how many "scale" registers; a tenth of it run out in "expiries"',
    between(10_000, 1_000_000),
    1_000_000,
  )
  .option('--minutes <n>', 'the length of the soak', between(1, 999), 30)
  .option('--plots <folder>', 'where the plots go', '.plots')
  .action(run);
bench
  .command('against')
  .description('compare the CPU of a registration and of a call with that of another checkout, side by side')
  .argument('<checkout>', 'a checkout that has been built')
  .option('--rate <n>', 'operations a second, on each side', between(10, 1000), 100)
  .option('--warm-up <n>', 'the seconds of load before each scenario is measured', between(1, 600), 35)
  .option('--seconds <n>', 'the length of each round', between(1, 60), 10)
  .option('--rounds <n>', 'how many rounds are measured', between(1, 9), 3)
  .action(compareWith);
bench.command('side', { hidden: true }).arguments('<dist> <users> <rate>').action(runSide);
bench.parseAsync().catch((error: unknown) => reportFatal('bench', error));
