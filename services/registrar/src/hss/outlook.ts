import type { Profile, RegistrationSet } from '@cordboard/contracts';
import { EMPTY, type FoundSet, type PrivateEntry, type Snapshot } from '@cordboard/event-log';
import { profileOf } from '@cordboard/ims';
import type { Ports } from '../ports';
import { Crossed, crossingsOf, type Premise } from '../set/crossings';
import { keysOf } from '../set/keys';
import { type Claim, isAmongStrangers, isUnconfirmed, place } from './placement';

/**
 * The log as it was before a SAR. No lock is held while the HSS is asked: what crosses the SAR is counted in the
 * log, and the SAA is committed only if the counts are still these.
 */
export interface Outlook {
  /** The set of the public identity. */
  readonly known: FoundSet | undefined;
  /** By private identity. */
  readonly entries: ReadonlyMap<string, PrivateEntry>;
  /** `known`, and the sets of those entries. */
  readonly sets: ReadonlyMap<string, FoundSet | undefined>;
  /** The SAR has been crossed before. */
  readonly isRepeat: boolean;
}

/** Where and on what terms a profile may be committed. */
export interface Admission {
  readonly setId: string;
  readonly snapshot: Snapshot<RegistrationSet>;
  readonly premise: Premise;
  /** It is admitted despite a change, so the SAA may be out of date. */
  readonly isCrossed: boolean;
  readonly unplaced: boolean;
  /** The HSS has just confirmed that the others in the set belong there. */
  readonly confirmsSharing: boolean;
  /** The ids of the private identity's other sets, unless the log has not been asked. */
  readonly otherSets: string[] | undefined;
}

const MAX_ROUNDS = 5;

async function outlookOf(
  { registrations }: Ports,
  known: FoundSet | undefined,
  privateIdentities: readonly string[],
  isRepeat: boolean,
): Promise<Outlook> {
  const entries = new Map<string, PrivateEntry>();
  const sets = new Map<string, FoundSet | undefined>(known && [[known.id, known]]);
  for (const privateIdentity of privateIdentities) {
    const entry = await registrations.privateEntry(privateIdentity);
    entries.set(privateIdentity, entry);
    for (const id of entry.setIds) if (!sets.has(id)) sets.set(id, await registrations.byId(id));
  }
  return { known, entries, sets, isRepeat };
}

/** An RTR is counted in the entry before the sets, so the entry is read after them. */
async function isTerminatedSince(
  ports: Ports,
  before: Outlook,
  now: Outlook,
  privateIdentity: string,
): Promise<boolean> {
  const inSet = ({ sets }: Outlook, id: string): number =>
    crossingsOf(sets.get(id)?.state, privateIdentity).terminations;
  if ([...before.sets.keys()].some((id) => inSet(now, id) > inSet(before, id))) return true;
  const { crossings } = await ports.registrations.privateEntry(privateIdentity);
  return crossings.terminations > (before.entries.get(privateIdentity)?.crossings.terminations ?? Infinity);
}

export interface Question {
  readonly publicIdentity: string;
  /** The set of that identity, as it has just been read. */
  readonly known: FoundSet | undefined;
  /** Unset if `known` has its registration, or only the SAA will name it. */
  readonly privateIdentity?: string | undefined;
  /** A termination ends the work, rather than have it repeated. */
  readonly yields?: boolean;
}

/** Runs `work`, which sends a SAR and commits the answer, again while it throws Crossed. Throws that in the end. */
export async function withOutlook<T>(
  ports: Ports,
  question: Question,
  work: (outlook: Outlook) => Promise<T>,
): Promise<T> {
  const { publicIdentity, known, privateIdentity, yields } = question;
  const concerned = new Set(privateIdentity ? [privateIdentity] : []);
  let outlook = await outlookOf(ports, known, [...concerned], false);
  for (let round = 1; ; round++) {
    try {
      return await work(outlook);
    } catch (error) {
      if (!(error instanceof Crossed) || round === MAX_ROUNDS || (yields && error.terminated)) throw error;
      const before = outlook;
      concerned.add(error.privateIdentity);
      outlook = await outlookOf(ports, await ports.registrations.byIdentity(publicIdentity), [...concerned], true);
      if (yields && (await isTerminatedSince(ports, before, outlook, error.privateIdentity)))
        throw new Crossed(error.privateIdentity, true);
    }
  }
}

function isInPlace(set: FoundSet, profile: Profile): boolean {
  const stored = profileOf(set.state, profile.privateIdentity);
  const keys = keysOf(stored);
  return (
    !!stored &&
    !stored.unplaced &&
    !isUnconfirmed(set, profile) &&
    keysOf(profile).every((key) => keys.includes(key)) &&
    !isAmongStrangers(set, profile)
  );
}

/** Finds the set for the profile of an SAA, with the indexes leading to it. Throws Crossed. */
export async function admit(ports: Ports, outlook: Outlook, claim: Claim, despiteChanges = false): Promise<Admission> {
  const { registrations } = ports;
  const { privateIdentity } = claim.profile;
  const { known, sets } = outlook;
  const before = outlook.entries.get(privateIdentity);
  if (!before && known && isInPlace(known, claim.profile))
    return {
      setId: known.id,
      snapshot: known,
      premise: { privateIdentity, seen: known.state, alone: false, despiteChanges },
      isCrossed: false,
      unplaced: false,
      confirmsSharing: false,
      otherSets: undefined,
    };

  const read = before ?? (await registrations.privateEntry(privateIdentity));
  const listed = await Promise.all(read.setIds.map(async (id) => sets.get(id) ?? (await registrations.byId(id)) ?? []));
  const { setId, set, leftIds, unplaced } = await place(ports, claim, listed.flat());
  const entry = await registrations.updatePrivateEntry(
    privateIdentity,
    ({ setIds, ...rest }) =>
      setIds.includes(setId) && leftIds.length === 0
        ? undefined
        : { ...rest, setIds: [...setIds.filter((id) => id !== setId && !leftIds.includes(id)), setId] },
    read,
  );
  // What was not read before the SAR must never have been crossed.
  const isSeen = sets.has(setId);
  const unseen = [
    ...(before || (isSeen && profileOf(sets.get(setId)?.state, privateIdentity)) ? [] : [entry.crossings]),
    ...(isSeen ? [] : [crossingsOf(set?.state, privateIdentity)]),
  ];
  if (before && entry.crossings.terminations > before.crossings.terminations) throw new Crossed(privateIdentity, true);
  const isCrossed =
    unseen.some(({ changes }) => changes > 0) || (!!before && entry.crossings.changes !== before.crossings.changes);
  if (isCrossed && !despiteChanges) throw new Crossed(privateIdentity);
  return {
    setId,
    snapshot: set ?? EMPTY,
    premise: {
      privateIdentity,
      seen: (isSeen ? sets.get(setId) : set)?.state,
      alone: !set?.state.profiles.length,
      despiteChanges,
    },
    isCrossed,
    unplaced,
    confirmsSharing: !unplaced && !!set && isUnconfirmed(set, claim.profile),
    otherSets: entry.setIds.filter((id) => id !== setId),
  };
}
