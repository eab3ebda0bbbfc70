import type { OtherSets, Profile } from '@cordboard/contracts';
import { execute } from './execute';
import type { Ports } from './ports';
import type { Committed } from './set/committed';
import { eventsOf } from './set/events';

/** Each is read for every NOTIFY. */
const MAX_OTHER_SETS = 8;

export const otherSetsAmong = (ids: readonly string[]): OtherSets | undefined =>
  ids.length > 0 ? { ids: ids.slice(-MAX_OTHER_SETS) } : undefined;

/** Tells the other sets of a private identity of the one that it has just registered in. */
export async function joinOtherSets(
  ports: Ports,
  setId: string,
  { privateIdentity, otherSets }: Profile,
): Promise<void> {
  const update = (profile: Profile): Profile => {
    const ids = profile.otherSets?.ids ?? [];
    if (profile.privateIdentity !== privateIdentity || ids.includes(setId)) return profile;
    return { ...profile, otherSets: otherSetsAmong([...ids, setId]) };
  };
  for (const id of otherSets?.ids ?? []) await execute(ports, id, { kind: 'updateProfiles', update });
}

/** The other sets that a NOTIFY shows: the one whose change it tells of as it then was, and the rest as they are. */
export function otherSetsOf(ports: Ports, commit: Committed, profiles: readonly Profile[]): Promise<Committed[]> {
  const ids = new Set(profiles.flatMap(({ otherSets }) => otherSets?.ids ?? []));
  const [notice] = eventsOf(commit.events, 'otherSetChanged');
  const read = async (setId: string): Promise<Committed[]> => {
    const { state, events = [] } =
      notice?.setId === setId ? notice : { ...(await ports.registrations.byId(setId)), events: [] };
    return state ? [{ ...commit, setId, state, events }] : [];
  };
  return Promise.all([...ids].map(read)).then((sets) => sets.flat());
}
