import type { Profile } from '@cordboard/contracts';
import { type FoundSet, type IdentityEntry, idOf } from '@cordboard/event-log';
import { formsOf, profileOf } from '@cordboard/ims';
import { execute } from '../execute';
import type { Ports } from '../ports';
import { Crossed, EVERYONE } from '../set/crossings';
import { keysOf } from '../set/keys';
import { Sharing } from './sharing';

/** A profile from the HSS, in search of its set. */
export interface Claim {
  readonly profile: Profile;
  /** The identity that the HSS was asked about. */
  readonly publicIdentity: string;
  /** Of the request that has brought the profile, if any. */
  readonly callId: string;
  /** The set that it must stay in, because its phones hold routes to that. */
  readonly pinnedTo?: FoundSet | undefined;
  /** It is for an emergency registration, which a question that the HSS cannot answer must not stop. */
  readonly isUrgent?: boolean;
  /** The private identities that the SAA names as registered with that identity. */
  readonly companions?: readonly string[];
}

export interface Placement {
  readonly setId: string;
  /** As it was read, if it has any commit. */
  readonly set: FoundSet | undefined;
  /** The sets that the private identity has left. */
  readonly leftIds: string[];
  /** It is pinned to a set where it may not belong. */
  readonly unplaced: boolean;
}

/** Identities of the profile that the index gives to one set. */
interface Contest {
  readonly setId: string;
  readonly set: FoundSet | undefined;
  readonly keys: string[];
  /** Those that somebody there still has. */
  readonly shared: string[];
}

const MAX_ATTEMPTS = 8;

const othersIn = (set: FoundSet | undefined, { privateIdentity }: Profile): Profile[] =>
  set?.state.profiles.filter((one) => one.privateIdentity !== privateIdentity) ?? [];

/** Whether others are in the set, and none of them has any of these identities. */
export function isAmongStrangers(set: FoundSet, profile: Profile, keys = keysOf(profile)): boolean {
  const others = othersIn(set, profile);
  return others.length > 0 && !others.some((other) => keysOf(other).some((key) => keys.includes(key)));
}

/** Whether others are registered in the set, and the HSS has never been asked if they belong there. */
export const isUnconfirmed = ({ state }: FoundSet, { privateIdentity }: Profile): boolean =>
  state.bindings.some((binding) => binding.privateIdentity !== privateIdentity) &&
  !state.profiles.some(({ sharingConfirmed }) => sharingConfirmed);

/** A set belongs to a subscription, so only one that has the private identity is its own, whatever the index says. */
function ownSetAmong(sets: readonly FoundSet[], { profile, publicIdentity }: Claim): FoundSet | undefined {
  const having = (keys: readonly string[]): FoundSet | undefined =>
    sets.find(({ state }) => keysOf(profileOf(state, profile.privateIdentity)).some((key) => keys.includes(key)));
  return having([publicIdentity]) ?? having(keysOf(profile));
}

/** One look at the index. */
class Survey {
  private constructor(
    readonly claim: Claim,
    /** In one order for everyone, so that two who race for several identities do not win one each. */
    readonly entries: ReadonlyMap<string, IdentityEntry | undefined>,
    readonly own: FoundSet | undefined,
    readonly contests: readonly Contest[],
  ) {}

  static async of(ports: Ports, claim: Claim, listed: readonly FoundSet[], sharing: Sharing): Promise<Survey> {
    const { registrations } = ports;
    const { profile, publicIdentity } = claim;
    const claimed = [publicIdentity, ...keysOf(profile)];
    // Its last holder may have had a number in another form.
    const keys = [...new Set(claimed.flatMap((key) => formsOf(key, ports.settings.homeDomain)))].sort();
    const entries = new Map(
      await Promise.all(keys.map(async (key) => [key, await registrations.identityEntry(key)] as const)),
    );
    const ids = [...new Set([...entries.values()].flatMap((entry) => entry?.setId ?? []))];
    const sets = await Promise.all(ids.map((id) => registrations.byId(id)));
    const own = claim.pinnedTo ?? ownSetAmong([...sets.flatMap((set) => set ?? []), ...listed], claim);
    for (const [key, entry] of entries)
      if (!claimed.includes(key) && (!entry || entry.setId === own?.id)) entries.delete(key);
    const stored = profileOf(own?.state, profile.privateIdentity);
    const settled = stored?.unplaced || (own && isUnconfirmed(own, profile)) ? [] : keysOf(stored);
    const contests: Contest[] = [];
    for (const [index, setId] of ids.entries()) {
      const set = sets[index];
      const indexed = keys.filter((key) => entries.get(key)?.setId === setId);
      const contested = setId === own?.id ? indexed.filter((key) => !settled.includes(key)) : indexed;
      contests.push({ setId, set, keys: contested, shared: set ? await sharing.among(set.state, contested) : [] });
    }
    return new Survey(claim, entries, own, contests);
  }

  /** 5.4.8.5: moving would end its emergency registration, and with that an emergency call. */
  get isPinned(): boolean {
    const { pinnedTo, profile } = this.claim;
    return (
      !!pinnedTo ||
      !!this.own?.state.bindings.some((one) => one.emergency && one.privateIdentity === profile.privateIdentity)
    );
  }

  /** An identity that the user may not use is no reason to join those who may. */
  get sharedSet(): Contest | undefined {
    const { profile, publicIdentity } = this.claim;
    const binds = (key: string): boolean =>
      key === publicIdentity || profile.identities.some((one) => one.key === key && !one.barred);
    return this.contests.find(({ setId, shared }) => setId !== this.own?.id && shared.some(binds));
  }

  /** Whether the private identity has nothing more to do with the others in its set, or is alone there and shares another. */
  get hasOutgrown(): boolean {
    const { own, claim } = this;
    if (!own) return false;
    const contest = this.contests.find(({ setId }) => setId === own.id);
    const common = keysOf(claim.profile).filter((key) => !contest?.keys.includes(key) || contest.shared.includes(key));
    return othersIn(own, claim.profile).length > 0 ? isAmongStrangers(own, claim.profile, common) : !!this.sharedSet;
  }
}

/** From its first identity, so that a set which is restored after the loss of the log has the id that its routes hold. */
async function newSetId({ registrations }: Ports, { claim: { profile }, entries }: Survey): Promise<string> {
  const { key = '' } = profile.identities.find((one) => !one.barred && !one.wildcarded) ?? profile.identities[0] ?? {};
  if (!entries.get(key)) return idOf(key);
  for (let count = 1; ; count++) {
    const id = idOf(`${key} ${profile.privateIdentity} ${count}`);
    if (!(await registrations.byId(id))) return id;
  }
}

/** `tried` is a new set for which an earlier attempt has lost a race. */
async function choose(ports: Ports, survey: Survey, isInDoubt: boolean, tried: string): Promise<string> {
  const { own, claim, contests } = survey;
  const sharedSet = isInDoubt ? undefined : survey.sharedSet;
  if (own && (survey.isPinned || isInDoubt || !survey.hasOutgrown)) return own.id;
  const empty = contests.filter(({ set }) => set?.state.profiles.length === 0);
  const { setIds = [] } = empty.length > 0 ? await ports.registrations.privateEntry(claim.profile.privateIdentity) : {};
  const vacated = empty.find(({ setId }) => setIds.includes(setId));
  // Another device may be about to make its first commit there.
  const isClaimed = (key: string): boolean => [claim.publicIdentity, ...keysOf(claim.profile)].includes(key);
  const unborn = contests.find(({ set, setId, keys }) => !set && setId !== tried && keys.some(isClaimed));
  return (sharedSet ?? vacated ?? unborn)?.setId ?? (tried || newSetId(ports, survey));
}

/** Takes from each set the identities that nobody there has any more. */
async function takeOver(
  ports: Ports,
  { claim, own, contests }: Survey,
  setId: string,
  listed: readonly FoundSet[],
): Promise<{ taken: string[]; leftIds: string[] }> {
  const { profile, callId } = claim;
  const left = own?.id === setId ? undefined : own;
  const taken: string[] = [];
  const leftIds: string[] = [];
  for (const id of new Set([...contests.map((contest) => contest.setId), ...(left ? [left.id] : [])])) {
    const { set = left, keys: contested = [], shared = [] } = contests.find((one) => one.setId === id) ?? {};
    const isTheirs = (key: string): boolean => othersIn(set, profile).some((other) => keysOf(other).includes(key));
    const brought = id === left?.id ? keysOf(profile).filter((key) => !isTheirs(key)) : [];
    const keys = [...new Set([...contested.filter((key) => !shared.includes(key)), ...brought])];
    if (id === setId ? !keys.some(isTheirs) : keys.length === 0 && id !== left?.id) continue;
    const isGone = listed.some((one) => one.id === id) && !profileOf(set?.state, profile.privateIdentity);
    const takerIs = id === setId ? 'here' : id === left?.id ? 'leaving' : isGone ? 'gone' : 'elsewhere';
    const crossing = { privateIdentities: [EVERYONE] };
    await execute(ports, id, { kind: 'surrender', keys, taker: profile.privateIdentity, takerIs, callId, crossing });
    taken.push(...keys);
    if (takerIs === 'leaving' || takerIs === 'gone') leftIds.push(id);
  }
  return { taken, leftIds };
}

/** False if somebody else has been quicker. */
async function index({ registrations }: Ports, { entries }: Survey, setId: string, taken: string[]): Promise<boolean> {
  for (const [key, entry] of entries) {
    const isDue = !entry || (entry.setId !== setId && taken.includes(key));
    if (isDue && !(await registrations.indexIdentity(setId, key, entry))) return false;
  }
  return true;
}

/**
 * Until the index had changed, a request in a set that lost an identity could find it still indexed there, and take it
 * back. One that is under way is made to ask again. One that has committed has the later word, and gets its entry back.
 */
async function staysTaken(ports: Ports, { entries }: Survey, setId: string, taken: string[]): Promise<boolean> {
  const { registrations } = ports;
  let stays = true;
  for (const id of new Set(taken.flatMap((key) => entries.get(key)?.setId ?? []))) {
    if (id === setId) continue;
    const { state } = await execute(ports, id, { kind: 'expire', crossing: { privateIdentities: [EVERYONE] } });
    const held = state.profiles.flatMap(keysOf);
    for (const key of taken.filter((one) => entries.get(one)?.setId === id && held.includes(one))) {
      const entry = await registrations.identityEntry(key);
      if (entry?.setId === setId) await registrations.indexIdentity(id, key, entry);
      stays = false;
    }
  }
  return stays;
}

/**
 * Finds or makes the set for a profile, and has the index of identities lead there. Cx does not say which
 * subscription a profile is of, so an identity that another private identity has here may be shared or may have
 * moved, and the HSS is asked which. `listed` are the sets in the entry of the private identity.
 */
export async function place(ports: Ports, claim: Claim, listed: readonly FoundSet[]): Promise<Placement> {
  const sharing = new Sharing(
    ports,
    claim.profile.privateIdentity,
    claim.companions ?? [],
    !!claim.pinnedTo || !!claim.isUrgent,
  );
  for (let attempt = 0, tried = ''; attempt < MAX_ATTEMPTS; attempt++) {
    const survey = await Survey.of(ports, claim, listed, sharing);
    const { own, contests } = survey;
    const setId = await choose(ports, survey, sharing.isInDoubt, tried);
    const set = setId === own?.id ? own : contests.find((contest) => contest.setId === setId)?.set;
    const { taken, leftIds } = await takeOver(ports, survey, setId, listed);
    if ((await index(ports, survey, setId, taken)) && (await staysTaken(ports, survey, setId, taken)))
      return { setId, set, leftIds, unplaced: sharing.isInDoubt || (survey.isPinned && survey.hasOutgrown) };
    if (!set) tried = setId;
  }
  throw new Crossed(claim.profile.privateIdentity);
}
