import { UserError } from '@cordboard/errors';
import { DIALOG_LIFETIME_MS } from '@cordboard/event-log';
import type { Settings } from '@cordboard/settings';
import type { Secrets } from '@cordboard/supervisor';
import { ageOf, systemClock, thisMoment } from '@cordboard/time';

export const KEY_HOLDERS = ['sip-gateway', 'registrar', 'routing'];

/** Some replicas go on signing with a key until their turn to restart comes. */
const ROUND_MS = 3_600_000;

type LastSigned = Omit<Secrets['otherKeys'][number], 'key'>;

const dateIn = (ms: number): string => new Date(systemClock.wall() + ms).toISOString();

/** After that, each binding has been refreshed or has ended, and so has each call that is not refreshed for ever. */
function neededForMs({ registration }: Settings, { signedUntil: at, boot = '', uptimeMs = 0 }: LastSigned): number {
  if (at === undefined) return 0;
  const age = ageOf({ at, boot, uptimeMs }, thisMoment());
  return ROUND_MS + Math.max(1000 * registration.maxExpires, DIALOG_LIFETIME_MS) - age;
}

export const neededUntil = (settings: Settings, key: LastSigned): string => dateIn(neededForMs(settings, key));

export function refuseIfNeeded(settings: Settings, name: string, key: LastSigned): void {
  const left = neededForMs(settings, key);
  if (left > 0)
    throw new UserError(`phones and calls may need key ${name} until ${dateIn(left)}; --force retires it now`);
}
