import type { Binding, Debt, Profile } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { formsOf, identityIn } from '@cordboard/ims';
import type { Ports } from '../ports';
import { privateIdentitiesMeant } from '../selection';
import { isSameUser } from './debts';

export interface Bound {
  readonly set: FoundSet;
  readonly binding: Binding;
}

/** What the log says now of the user of a SAR. */
export interface Standing {
  /** An emergency binding keeps the assignment too. So does one that has run out, until its removal has its own word. */
  readonly bound: Bound | undefined;
  /** In the other implicit registration sets of the private identity. */
  readonly elsewhere: Bound[];
  readonly profile: Profile | undefined;
  readonly isAnyoneBound: boolean;
}

/** The identities are taken as loosely as an HSS may take them, since a stranger can choose their form. */
export async function standingOf(
  ports: Ports,
  { privateIdentity, publicIdentity, setId }: Pick<Debt, 'privateIdentity' | 'publicIdentity' | 'setId'>,
): Promise<Standing> {
  const { registrations, settings } = ports;
  const keys = formsOf(publicIdentity, settings.homeDomain);
  const names = privateIdentity ? await privateIdentitiesMeant(ports, privateIdentity) : [];
  const found = await Promise.all([
    ...names.map((name) => registrations.byPrivateIdentity(name)),
    ...keys.map(async (key) => (await registrations.byIdentity(key)) ?? []),
  ]);
  const sets = [...new Map(found.flat().map((set) => [set.id, set])).values()];
  const isUsers = (one: Binding | Profile): boolean => isSameUser(one.privateIdentity, privateIdentity);
  const concerned = sets.filter(
    ({ id, state }) => id === setId || state.profiles.some((one) => isUsers(one) && identityIn(one, keys)),
  );
  const bound = sets.flatMap((set) => {
    const binding = set.state.bindings.findLast(isUsers);
    return binding ? { set, binding } : [];
  });
  return {
    bound: bound.find(({ set }) => concerned.includes(set)),
    elsewhere: bound.filter(({ set }) => !concerned.includes(set)),
    profile: concerned[0]?.state.profiles.find(isUsers),
    isAnyoneBound: sets.some(({ state }) => state.bindings.length > 0),
  };
}
