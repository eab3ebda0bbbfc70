import type { Profile } from '@cordboard/contracts';
import { profileOf } from '@cordboard/ims';
import { execute } from '../execute';
import type { Ports } from '../ports';
import type { Committed } from '../set/committed';
import { changedBindings } from '../set/events';
import { reshapedProfiles } from '../set/watchers/rules';
import type { Effect } from './effect';

/** 5.4.2.1.2 step 3: the watchers of a user's other implicit registration sets hear of a change in this one. */
export function otherSetNotices(ports: Ports, { setId, events, state }: Committed): Effect[] {
  if (!state.profiles.some(({ otherSets }) => otherSets)) return [];
  const changed = [...changedBindings(events).filter(({ emergency }) => !emergency), ...reshapedProfiles(events)];
  const profiles = [...new Set(changed.map(({ privateIdentity }) => privateIdentity))].flatMap(
    (privateIdentity): Profile | [] => profileOf(state, privateIdentity) ?? [],
  );
  // Only what a reginfo shows.
  const shown = events.filter(({ change }) => change?.$case === 'contactRemoved' || change?.$case === 'profileChanged');
  const notice = { setId, events: shown, state: { ...state, subscriptions: [] } };
  return profiles.flatMap(({ privateIdentity, otherSets }) =>
    (otherSets?.ids ?? []).map((id) => ({
      lane: `set ${id}`,
      run: async () => void (await execute(ports, id, { kind: 'hearOf', notice: { ...notice, privateIdentity } })),
    })),
  );
}
