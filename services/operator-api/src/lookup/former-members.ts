import type { Profile } from '@cordboard/contracts';
import { searchName } from '@cordboard/ims';
import type { Ports } from '../ports';
import { commitsOf } from './commits';
import type { Loss } from './tenures';

const MAX_COMMITS = 1000;

/** A subscriber whose profile a set has dropped, while others go on using the set. */
export interface FormerMember {
  readonly setId: string;
  /** As the set last had them. Empty if history does not reach back so far. */
  readonly profiles: Profile[];
  /** Those of their names that nobody in the set has now. */
  readonly ownNames: string[];
  /** The time of the commit that dropped them, with the sequence of the one before. */
  readonly departure: Loss | undefined;
}

export const namesIn = (profiles: readonly Profile[], homeDomain: string): string[] =>
  profiles
    .flatMap(({ privateIdentity, identities }) => [privateIdentity, ...identities.map(({ key }) => key)])
    .map((key) => searchName(key, homeDomain));

/** For a set that has had one of the names, and does not now. Unset unless somebody else is in it. */
export async function formerMemberOf(
  ports: Ports,
  setId: string,
  typed: readonly string[],
): Promise<FormerMember | undefined> {
  const set = await ports.registrations.byId(setId);
  if (!set) return undefined;
  const { homeDomain } = ports.settings;
  const isNamed = (profile: Profile): boolean => namesIn([profile], homeDomain).some((name) => typed.includes(name));
  const commits = await commitsOf(ports, setId, MAX_COMMITS);
  const index = commits.findIndex(({ commit }) => commit.state?.profiles.some(isNamed));
  const [last, next] = [commits[index], commits[index - 1]];
  const later = [set.state, ...commits.slice(0, Math.max(index, 0)).map(({ commit }) => commit.state)];
  if (!later.some((state) => state?.profiles.length)) return undefined;
  const profiles = last?.commit.state?.profiles.filter(isNamed) ?? [];
  const kept = namesIn(set.state.profiles, homeDomain);
  const at = new Date(next?.at ?? set.at ?? ports.now());
  return {
    setId,
    profiles,
    ownNames: [...new Set([...typed, ...namesIn(profiles, homeDomain)])].filter((name) => !kept.includes(name)),
    departure: last && { name: '', setId, at, sequence: parseInt(last.id, 16), callId: '', kind: 'followed' },
  };
}
