import type { Metrics, Observe } from '@cordboard/telemetry';

export type CountedMethod = 'invite' | 'register' | 'other';
export type SetupDelays = Record<CountedMethod, Observe>;

/** A peer can make up any method, so the rest share one name. */
export const countedMethod = (method: string): CountedMethod =>
  method === 'INVITE' ? 'invite' : method === 'REGISTER' ? 'register' : 'other';

export function setupDelays(metrics: Metrics): SetupDelays {
  const help = 'From an initial request to its first response after 100.';
  const of = (method: CountedMethod): Observe => metrics.durations('cordboard_setup_delay_seconds', help, { method });
  return { invite: of('invite'), register: of('register'), other: of('other') };
}
