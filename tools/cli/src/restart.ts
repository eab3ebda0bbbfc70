import { setTimeout as sleep } from 'node:timers/promises';
import { SERVICES } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { type ChildRecord, labelOf, readChildren, servicesOf } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { DataDir, isRunning, runningIn } from '@cordboard/supervisor';

const START_WITHIN_MS = 60_000;

/** Restarts the replicas of these services, or of all, one at a time. The supervisor starts each again once it has ended. */
export async function restart(settings: Settings, names: readonly string[]): Promise<void> {
  const unknown = names.find((name) => !SERVICES.some((service) => service === name));
  if (unknown) throw new UserError(`${unknown} is not a service; there are ${SERVICES.join(', ')}`);
  const dataDir = new DataDir(settings.dataDir);
  const children = (): ChildRecord[] => {
    if (runningIn(dataDir.path('run', 'lock')).length === 0)
      throw new UserError(`Cordboard is not running on the dataDir ${dataDir.root}`);
    return readChildren(dataDir.root);
  };
  const wanted: readonly string[] = names.length > 0 ? names : SERVICES;

  for (const label of children().flatMap((child) =>
    servicesOf(child).some((name) => wanted.includes(name)) ? labelOf(child) : [],
  )) {
    const old = children().find((child) => labelOf(child) === label);
    if (old && isRunning(old)) process.kill(old.pid, 'SIGTERM');
    const deadline = performance.now() + 1000 * settings.shutdown.graceSeconds + START_WITHIN_MS;
    while (!children().some((child) => labelOf(child) === label && child.ready && child.pid !== old?.pid)) {
      if (performance.now() > deadline)
        throw new UserError(`${label} is not ready again, so no other was restarted (see ${dataDir.path('logs')})`);
      await sleep(50);
    }
    console.log(`${label} was restarted`);
  }
}
