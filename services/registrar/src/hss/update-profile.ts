import { CommandOutcome, type Profile, type UpdateProfileRequest, type UserData } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { profileOf } from '@cordboard/ims';
import { ProfileError, ProfileTooLarge } from '@cordboard/xml';
import { execute } from '../execute';
import type { Ports } from '../ports';
import { type Contents, contentsOf, withUserData } from '../profile';
import { privateIdentitiesMeant } from '../selection';
import { Crossed, EVERYONE } from '../set/crossings';
import { keysOf } from '../set/keys';
import { crossEntry } from './debts';
import { place } from './placement';

/** What the HSS now says of a private identity in one set. What is unset stays as it is. */
interface Update {
  readonly privateIdentity: string;
  readonly contents: Contents | undefined;
  readonly userData: UserData | undefined;
  readonly credentialsChanged?: boolean;
  /** Of the request that has brought it, if any. That has found no way here, so the index is checked. */
  readonly callId?: string;
}

const MAX_ATTEMPTS = 8;

/** `isPushed` is set unless it is from an SAA, which a PPR may have overtaken. Throws Crossed. */
export async function replaceProfile(ports: Ports, set: FoundSet, update: Update, isPushed = false): Promise<void> {
  const { privateIdentity, contents, userData, credentialsChanged, callId = '' } = update;
  const stored = profileOf(set.state, privateIdentity);
  const [before, after] = [keysOf(stored), keysOf(contents)];
  const [publicIdentity] = after;
  const { unplaced = false } =
    stored && publicIdentity && (callId || after.some((key) => !before.includes(key)))
      ? await place(ports, { profile: { ...stored, ...contents }, publicIdentity, callId, pinnedTo: set }, [])
      : {};
  // The HSS pushes a shared set once, under one of its private identities. With another default identity, it is not that set: 5.4.1.8 note 1.
  const isAlike = (other: Profile): boolean =>
    isPushed && before[0] === publicIdentity && keysOf(other).join(' ') === before.join(' ');
  const now = ports.now();
  const change = (profile: Profile): Profile => {
    if (profile.privateIdentity !== privateIdentity)
      return contents && isAlike(profile) ? { ...profile, identities: contents.identities } : profile;
    return {
      ...withUserData(profile, userData),
      ...contents,
      ...(unplaced && { unplaced }),
      ...(credentialsChanged && { credentialsChangedAt: Math.max(now, profile.credentialsChangedAt + 1) }),
    };
  };
  const crossing = isPushed ? { privateIdentities: [EVERYONE], terminates: !!credentialsChanged } : undefined;
  const premise = { privateIdentity, seen: set.state, alone: false, despiteChanges: isPushed };
  await execute(ports, set.id, { kind: 'updateProfiles', update: change, premise, crossing });
}

/** Another set may take an identity between its entry in the index and the commit. */
export async function pushProfile(ports: Ports, known: FoundSet, update: Update): Promise<void> {
  for (let attempt = 1, set: FoundSet | undefined = known; set; attempt++) {
    try {
      return await replaceProfile(ports, set, update, true);
    } catch (error) {
      if (!(error instanceof Crossed) || attempt === MAX_ATTEMPTS) throw error;
      set = await ports.registrations.byId(set.id);
    }
  }
}

/** Resolves with the number of sets that it applied to. */
async function push(ports: Ports, update: Update): Promise<number> {
  const { privateIdentity, contents, credentialsChanged: terminates = false } = update;
  // A REGISTER that has its SAA, and no commit yet, asks again. With the old password it is refused.
  const crossing = { privateIdentities: [privateIdentity], terminates };
  const sets: FoundSet[] = [];
  for (const id of (await crossEntry(ports, privateIdentity, terminates)).setIds) {
    const read = await ports.registrations.byId(id);
    const set = profileOf(read?.state, privateIdentity)
      ? read
      : { id, ...(await execute(ports, id, { kind: 'expire', crossing })) };
    if (set && profileOf(set.state, privateIdentity)) sets.push(set);
  }
  // Of the user's several sets, the XML is for the one with which it has an identity in common.
  const keys = keysOf(contents);
  const target =
    sets.length === 1
      ? sets[0]
      : sets.find(({ state }) => keysOf(profileOf(state, privateIdentity)).some((key) => keys.includes(key)));
  for (const set of sets) await pushProfile(ports, set, set === target ? update : { ...update, contents: undefined });
  return contents && !target ? 0 : sets.length;
}

/** 5.4.1.8. */
export async function updateProfile(ports: Ports, request: UpdateProfileRequest): Promise<CommandOutcome> {
  const { privateIdentity: named, userData } = request;
  const contents = await contentsOf(ports, userData).catch((error: unknown) =>
    error instanceof ProfileError ? error : Promise.reject(error),
  );
  if (contents instanceof ProfileError) {
    ports.warn(`the profile that the HSS pushed for ${named} cannot be read: ${contents.message}`);
    return CommandOutcome.create({ fault: contents.message, tooMuchData: contents instanceof ProfileTooLarge });
  }
  let affected = 0;
  for (const privateIdentity of await privateIdentitiesMeant(ports, named))
    affected += await push(ports, { ...request, privateIdentity, contents });
  return CommandOutcome.create({ affected });
}
