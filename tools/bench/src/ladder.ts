import { setTimeout as sleep } from 'node:timers/promises';
import { failures, type Offer, percentile } from './loads';
import { type Meters, perOperation } from './meters';
import type { Rig } from './rig';

export const RATES = [250, 375, 500, 625, 750, 875, 1000, 1250, 1500, 1750, 2000, 2500, 3000, 3500, 4000, 5000, 6000];

export interface Step {
  readonly rate: number;
  readonly borne: boolean;
  readonly cpuMicroseconds: number;
  readonly cpuByService: Meters;
  readonly p50: number;
  readonly p99: number;
  readonly memoryBytes: number;
}

/** It is borne if under 0.1% fail, the load generator keeps its pace, and the database is less than a second behind. */
export async function step(rig: Rig, offer: Offer, rate: number, seconds: number): Promise<Step> {
  const [before, servicesBefore] = [rig.core.cpuMicroseconds(), rig.cpuByService()];
  const load = await offer(rate, seconds);
  // Work that trails the last answer, such as projection, is part of the cost.
  await sleep(1000);
  const cpuMicroseconds = (rig.core.cpuMicroseconds() - before) / load.offered;
  const cpuByService = perOperation(load.offered, servicesBefore, rig.cpuByService());
  const lag = rig.product === 'Kamailio' ? 0 : await rig.lag();
  const [p50, p99] = [percentile(load, 0.5), percentile(load, 0.99)];
  console.error(
    `  ${rig.product} ${rate}/s: ${failures(load)} failed in ${load.seconds.toFixed(1)} s, lag ${lag}, ` +
      `${cpuMicroseconds.toFixed(0)} µs each, p50 ${p50} ms, p99 ${p99} ms`,
  );
  const borne = load.offered - load.succeeded < load.offered / 1000 && load.seconds < seconds + 2 && lag < rate;
  return { rate, borne, cpuMicroseconds, cpuByService, p50, p99, memoryBytes: rig.core.memoryBytes() };
}

/** Up to the first step that is not borne, and at least up to `atLeast`. */
export async function climb(rig: Rig, offer: Offer, seconds: number, atLeast = 0): Promise<Step[]> {
  const steps: Step[] = [];
  for (const rate of RATES) {
    if (rate > atLeast && steps.some(({ borne }) => !borne)) break;
    steps.push(await step(rig, offer, rate, seconds));
  }
  return steps;
}

export function highestRate(steps: readonly Step[]): number {
  const failed = steps.findIndex(({ borne }) => !borne);
  return (failed < 0 ? steps : steps.slice(0, failed)).at(-1)?.rate ?? 0;
}
