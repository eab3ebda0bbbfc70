import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { UserError } from '@cordboard/errors';
import * as z from 'zod';
import { SCENARIOS } from './loads';
import type { Meters } from './meters';
import { ALL, type Step } from './side';
import { spread, table } from './table';

export interface Pace {
  readonly rate: number;
  readonly warmUp: number;
  readonly seconds: number;
  readonly rounds: number;
}

const costsSchema = z.array(z.tuple([z.string(), z.number()]));

/** Our end of a process that runs `runSide`. */
class Side {
  private readonly child: ChildProcessByStdio<Writable, Readable, null>;
  private readonly lines: AsyncIterator<string>;
  private readonly exited: Promise<unknown>;

  constructor(
    private readonly dist: string,
    { rate, warmUp, seconds, rounds }: Pace,
  ) {
    const users = rate * (warmUp + rounds * seconds);
    const args = [join(__dirname, 'bench.js'), 'side', dist, String(users), String(rate)];
    this.child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    // A side that has ended is noticed by its output.
    this.child.stdin.on('error', () => undefined);
    this.lines = createInterface(this.child.stdout)[Symbol.asyncIterator]();
    this.exited = once(this.child, 'exit');
  }

  async report(): Promise<Meters> {
    const line = await this.lines.next();
    if (line.done) throw new UserError(`the run of ${this.dist} has ended early`);
    return new Map(costsSchema.parse(JSON.parse(line.value)));
  }

  take(step: Step): Promise<Meters> {
    this.child.stdin.write(`${JSON.stringify(step)}\n`);
    return this.report();
  }

  async stop(): Promise<void> {
    this.child.stdin.end();
    await this.exited;
  }
}

function distOf(checkout: string): string {
  const dist = resolve(checkout, 'dist');
  if (!existsSync(join(dist, 'cli.js'))) throw new UserError(`${checkout} is not built; run "npm run build" there`);
  return dist;
}

/** Each round holds the costs of the other checkout, and then of this one. */
function rowOf(meter: string, rounds: readonly Meters[][]): string[] {
  const [other = [], own = []] = [0, 1].map((side) => rounds.map((round) => round[side]?.get(meter) ?? NaN));
  const mean = (costs: number[]): number => costs.reduce((sum, cost) => sum + cost, 0) / costs.length;
  const ratios = own.map((cost, round) => cost / (other[round] ?? NaN));
  return [
    meter,
    ...[other, own].map((costs) => mean(costs).toFixed(0)),
    (mean(own) / mean(other)).toFixed(3),
    meter === ALL ? spread(ratios, '', 3) : '',
  ];
}

/**
 * The CPU of a registration and of a call, in this checkout and in another. Both get the same load at the same time,
 * so whatever else slows the machine slows them alike.
 */
export async function compareWith(checkout: string, pace: Pace): Promise<void> {
  const { rate, warmUp, seconds, rounds } = pace;
  const sides = [distOf(checkout), __dirname].map((dist) => new Side(dist, pace));
  const take = (step: Step): Promise<Meters[]> => Promise.all(sides.map((side) => side.take(step)));
  try {
    await Promise.all(sides.map((side) => side.report()));
    for (const scenario of ['registrations', 'calls'] as const) {
      await take({ scenario, rate, seconds: warmUp, isWarmUp: true });
      const costs: Meters[][] = [];
      while (costs.length < rounds) costs.push(await take({ scenario, rate, seconds, isWarmUp: false }));
      const heading = [`${SCENARIOS[scenario]}, µs at ${rate}/s`, checkout, 'This checkout', 'Ratio', 'By round'];
      const rows = [...(costs[0]?.[0]?.keys() ?? [])].map((meter) => rowOf(meter, costs));
      console.log(`\n${table(heading, rows)}`);
    }
  } finally {
    await Promise.all(sides.map((side) => side.stop()));
  }
}
