import { climb, highestRate, RATES, type Step } from './ladder';
import { CALLERS, loadFor, names, type Scenario, SCENARIOS } from './loads';
import type { Options } from './options';
import { type Panel, plot } from './plot';
import { type Product, PRODUCTS, Rig } from './rig';
import { median, spread, table } from './table';

interface Run {
  readonly scenario: Scenario;
  readonly product: Product;
  readonly steps: Step[];
}

/** Where CPU, latency and memory are taken. */
const REFERENCE_RATE = 500;
const WARM_UP_RATE = 200;

async function measure(product: Product, scenario: Scenario, { folder, seconds }: Options): Promise<Run> {
  const offeredInAll = [WARM_UP_RATE, ...RATES].reduce((sum, rate) => sum + rate * seconds, 0);
  const rig = await Rig.start(product, folder, [
    ...names('user', scenario === 'registrations' ? offeredInAll : CALLERS),
    ...names('served', CALLERS),
  ]);
  try {
    const offer = await loadFor(scenario, rig);
    await offer(WARM_UP_RATE, seconds);
    return { scenario, product, steps: await climb(rig, offer, seconds, REFERENCE_RATE) };
  } finally {
    await rig.stop();
  }
}

const stepsAt = (runs: readonly Run[], rate: number): Step[] =>
  runs.flatMap(({ steps }) => steps.filter((step) => step.rate === rate));

function cellsOf(runs: readonly Run[], peer: readonly Run[]): string[] {
  const [rates, peerRates] = [runs, peer].map((some) => some.map(({ steps }) => highestRate(steps)));
  const reference = (read: (step: Step) => number): number[] => stepsAt(runs, REFERENCE_RATE).map(read);
  return [
    spread(rates ?? [], '/s'),
    `${(median(rates ?? []) / median(peerRates ?? [])).toFixed(2)}×`,
    spread(
      reference((step) => step.cpuMicroseconds),
      ' µs',
    ),
    spread(
      reference((step) => step.p50),
      ' ms',
      1,
    ),
    spread(
      reference((step) => step.p99),
      ' ms',
      1,
    ),
    spread(
      reference((step) => step.memoryBytes / 2 ** 20),
      ' MiB',
    ),
  ];
}

/** Runs the products in turn, and prints a Markdown table. */
export async function compare(scenarios: readonly Scenario[], options: Options): Promise<void> {
  const runs: Run[] = [];
  for (const scenario of scenarios) {
    for (let round = 1; round <= options.rounds; round++) {
      console.error(`${SCENARIOS[scenario]}, round ${round}`);
      for (const product of PRODUCTS) runs.push(await measure(product, scenario, options));
    }
  }
  const of = (scenario: Scenario, product: Product): Run[] =>
    runs.filter((run) => run.scenario === scenario && run.product === product);
  const rows = scenarios.flatMap((scenario) =>
    PRODUCTS.map((product) => [
      SCENARIOS[scenario],
      product,
      ...cellsOf(of(scenario, product), of(scenario, 'Kamailio')),
    ]),
  );
  const heading = ['Scenario', 'Product', 'Highest rate', 'Ratio', 'CPU each', 'p50', 'p99', 'Memory'];
  console.log(`\n${table(heading, rows)}\n\nCPU, latency and memory are taken at ${REFERENCE_RATE}/s.`);

  const panels = (y: string, log: Panel['log'], read: (step: Step) => number): Panel[] =>
    scenarios.map((scenario) => {
      const line = (product: Product): Panel['lines'][string] =>
        RATES.map((rate) => [rate, stepsAt(of(scenario, product), rate).map(read)] as const).filter(
          ([, values]) => values.length > 0,
        );
      const lines = Object.fromEntries(PRODUCTS.map((product) => [product, line(product)]));
      return { title: SCENARIOS[scenario], x: 'Offered, a second', y, log, lines };
    });
  plot(options.plots, 'comparison', [
    ...panels('p99, ms', 'y', ({ p99 }) => p99),
    ...panels('CPU each, µs', '', ({ cpuMicroseconds }) => cpuMicroseconds),
  ]);
}
