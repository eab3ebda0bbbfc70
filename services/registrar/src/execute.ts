import { type RegistrationEvent, RegistrationSet } from '@cordboard/contracts';
import type { Snapshot } from '@cordboard/event-log';
import type { Ports } from './ports';
import type { Command, Terms } from './set/commands';
import { registrationDecider } from './set/decider';
import { type ReadSets, SetsWanted } from './set/watchers/elsewhere';

export interface Executed {
  readonly state: RegistrationSet;
  readonly events: RegistrationEvent[];
  readonly sequence: number;
  readonly now: number;
}

/** Resolves once the commit is acknowledged. */
export async function execute(
  ports: Ports,
  setId: string,
  command: Command & Terms,
  known?: Snapshot<RegistrationSet>,
): Promise<Executed> {
  const { registrations } = ports;
  for (let read: ReadSets | undefined; ;) {
    const now = ports.settledNow();
    try {
      const {
        state = RegistrationSet.create(),
        events,
        sequence,
      } = await registrations.log.execute(setId, registrationDecider, { now, read, ...command }, known);
      return { state, events, sequence, now: ports.now() };
    } catch (error) {
      if (!(error instanceof SetsWanted)) throw error;
      const sets = await Promise.all(error.ids.map(async (id) => [id, (await registrations.byId(id))?.state] as const));
      read = new Map([...(read ?? []), ...sets]);
    }
  }
}
