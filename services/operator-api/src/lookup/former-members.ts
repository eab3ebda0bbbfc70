import type { Profile } from '@cordboard/contracts';
import { searchName } from '@cordboard/ims';
import type { Ports } from '../ports';
import { commitsOf, type PastCommit } from './commits';
import type { Loss } from './tenures';

const COMMITS_AT_ONCE = 25;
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

/** The latest first, at least as far back as one that `isWanted`. That is mostly the last but one. */
async function commitsBackTo(
  ports: Ports,
  setId: string,
  isWanted: (past: PastCommit) => boolean,
): Promise<PastCommit[]> {
  const commits: PastCommit[] = [];
  for (;;) {
    const page = await commitsOf(ports, setId, COMMITS_AT_ONCE, commits.at(-1));
    commits.push(...page);
    if (page.some(isWanted) || page.length < COMMITS_AT_ONCE || commits.length >= MAX_COMMITS) return commits;
  }
}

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
  const hasMember = ({ commit }: PastCommit): boolean => !!commit.state?.profiles.some(isNamed);
  const commits = await commitsBackTo(ports, setId, hasMember);
  const index = commits.findIndex(hasMember);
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
