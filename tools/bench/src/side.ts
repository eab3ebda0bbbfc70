import { createInterface } from 'node:readline';
import { isolated } from '@cordboard/lab';
import * as z from 'zod';
import { CALLERS, callsAmong, names, type Offer, registerAll, registrationsFrom } from './loads';
import { costOf } from './meters';
import { HOSTS, Rig } from './rig';

export const ALL = 'In all';
/** Two cores share the machine, so neither is to take a wait for the CPU as overload. */
const SETTINGS = { overload: { targetDelayMs: 1000 } };

const stepSchema = z.object({
  scenario: z.enum(['calls', 'registrations']),
  rate: z.int(),
  seconds: z.int(),
  isWarmUp: z.boolean(),
});

export type Step = z.output<typeof stepSchema>;

/**
 * One side of a comparison: the core in `dist`, in a network namespace of its own. It takes a step for each line of
 * its input. It writes a line once it is ready, and one after each step, with the CPU of one operation by service.
 */
export function runSide(dist: string, users: string, setUpRate: string): Promise<void> {
  return isolated(HOSTS, async (folder) => {
    const rig = await Rig.start('Cordboard', folder, names('user', CALLERS + Number(users)), SETTINGS, dist);
    await registerAll(rig, names('user', CALLERS), Number(setUpRate));
    const offers: Record<Step['scenario'], Offer> = {
      calls: callsAmong(rig, CALLERS),
      registrations: registrationsFrom(rig, CALLERS),
    };
    const read = (): Map<string, number> => rig.cpuByService().set(ALL, rig.core.cpuMicroseconds());
    console.log('[]');
    for await (const line of createInterface(process.stdin)) {
      const { scenario, rate, seconds, isWarmUp } = stepSchema.parse(JSON.parse(line));
      if (isWarmUp) await offers[scenario](rate, seconds);
      console.log(JSON.stringify(isWarmUp ? [] : [...(await costOf(offers[scenario], rate, seconds, read))]));
    }
    await rig.stop();
    // After a failure, an open input would keep this process alive, and the comparison waiting for it.
  }).finally(() => process.stdin.destroy());
}
