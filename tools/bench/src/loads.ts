import { UserError } from '@cordboard/errors';
import type { Rig } from './rig';
import { call, type Load, type Pair, register, type RegisterOptions } from './sipp';

export const SCENARIOS = { registrations: 'AKA registration', calls: 'Call', 'server-calls': 'Call through one AS' };
export type Scenario = keyof typeof SCENARIOS;
export type Offer = (rate: number, seconds: number) => Promise<Load>;

export const CALLERS = 1000;
const TRIES = 4;

export const names = (prefix: string, count: number, from = 0): string[] =>
  Array.from({ length: count }, (_, index) => `${prefix}${from + index}`);
export const percentile = ({ latencies }: Load, share: number): number =>
  latencies[Math.floor(share * latencies.length)] ?? NaN;
export const failures = ({ offered, succeeded }: Load): string => `${offered - succeeded} of ${offered}`;

/** Those who are refused try again, at half the rate. */
export async function registerAll(
  rig: Rig,
  users: readonly string[],
  rate = 250,
  options?: RegisterOptions,
): Promise<void> {
  let left = users;
  for (let tries = 0; left.length > 0; tries++) {
    if (tries === TRIES) throw new UserError(`${left.length} of ${users.length} users could not register`);
    const { registered } = await register(rig.folder, left, rate / 2 ** tries, options);
    left = left.filter((user) => !registered.has(user));
  }
}

/** Calls between the first `users` users. A prime stride spreads them, so that no cache helps more than it would in life. */
export function pairsAmong(users: number, callers = 'user'): (count: number) => Pair[] {
  let index = 0;
  const next = (): Pair => {
    index = (index + 7919) % users;
    return [`${callers}${index}`, `user${(index + (users >> 1)) % users}`];
  };
  return (count) => Array.from({ length: count }, next);
}

export function callsAmong(rig: Rig, users: number, callers = 'user'): Offer {
  const pairs = pairsAmong(users, callers);
  return (rate, seconds) => call(rig.folder, pairs(rate * seconds), rate);
}

/** Always of users who are new to the core, from the one with this index on. */
export function registrationsFrom(rig: Rig, first: number): Offer {
  let used = first;
  return (rate, seconds) =>
    register(rig.folder, names('user', rate * seconds, (used += rate * seconds) - rate * seconds), rate);
}

export async function loadFor(scenario: Scenario, rig: Rig): Promise<Offer> {
  if (scenario === 'registrations') return registrationsFrom(rig, 0);
  await registerAll(rig, [...names('user', CALLERS), ...(scenario === 'calls' ? [] : names('served', CALLERS))]);
  return callsAmong(rig, CALLERS, scenario === 'calls' ? 'user' : 'served');
}
