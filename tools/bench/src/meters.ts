import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/errors';
import { failures, type Offer } from './loads';

export type Meters = ReadonlyMap<string, number>;

/** How far each meter has moved for one operation. */
export const perOperation = (operations: number, before: Meters, after: Meters): Meters =>
  new Map(Array.from(after, ([name, reading]) => [name, (reading - (before.get(name) ?? 0)) / operations]));

/** What one operation of a load costs, with the work that trails it. Throws if more than 0.1% fail. */
export async function costOf(offer: Offer, rate: number, seconds: number, read: () => Meters): Promise<Meters> {
  const before = read();
  const load = await offer(rate, seconds);
  if (load.succeeded < 0.999 * load.offered) throw new UserError(`${failures(load)} failed`);
  await sleep(1000);
  return perOperation(load.offered, before, read());
}
