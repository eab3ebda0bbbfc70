import { AssignmentType, type Debt } from '@cordboard/contracts';
import { debtorId, type PrivateEntry } from '@cordboard/event-log';
import { execute } from '../execute';
import type { Ports } from '../ports';
import { counting } from '../set/crossings';

/** What it takes to make the HSS agree with the log about one registration. The log decides which of the two applies. */
export interface Doubt extends Omit<Debt, 'id'> {
  /** The HSS may have dropped an assignment that a binding needs. */
  readonly reassign: boolean;
}

const userPartOf = (privateIdentity: string): string => privateIdentity.replace(/@.*/s, '').toLowerCase();

/** An HSS may change the domain of a private identity, or leave the identity out. */
export const isSameUser = (a: string, b: string): boolean => !a || !b || userPartOf(a) === userPartOf(b);

/** Comes before the sets are read: a REGISTER that is not in the entry by then finds this when it adds its set. */
export const crossEntry = (
  { registrations }: Ports,
  privateIdentity: string,
  terminates = false,
): Promise<PrivateEntry> =>
  registrations.updatePrivateEntry(privateIdentity, (entry) => ({
    ...entry,
    crossings: counting(entry.crossings, terminates),
  }));

/** After something has changed in the HSS: a REGISTER that has asked it before must ask again. */
export async function crossSets(
  ports: Ports,
  privateIdentity: string,
  { unassigned = false, ifKnown = false } = {},
): Promise<void> {
  if (ifKnown && (await ports.registrations.privateEntry(privateIdentity)).sequence === 0) return;
  for (const id of (await crossEntry(ports, privateIdentity)).setIds) {
    await execute(ports, id, {
      kind: 'updateProfiles',
      // The HSS no longer tells us of changes to the profile of an unregistered user.
      update: (one) => (unassigned && one.privateIdentity === privateIdentity ? { ...one, unregisteredUntil: 0 } : one),
      crossing: { privateIdentities: [privateIdentity] },
    });
  }
}

/** Keeps it in the log, from where the projector has it settled however long the HSS is away. Resolves with its aggregate. */
export async function owe(ports: Ports, owed: Omit<Debt, 'id'>): Promise<string> {
  const { privateIdentity, publicIdentity, setId, release } = owed;
  const id = debtorId(privateIdentity || publicIdentity);
  await execute(ports, id, {
    kind: 'owe',
    debt: { id: ports.randomHex(6), privateIdentity, publicIdentity, setId, release },
  });
  ports.count('hss_debts');
  return id;
}

/** A SAR has had an effect on a user that it was not meant to have. */
export async function doubt(
  ports: Ports,
  privateIdentity: string,
  publicIdentity: string,
  release = AssignmentType.UNSPECIFIED,
): Promise<void> {
  await crossSets(ports, privateIdentity);
  await owe(ports, { privateIdentity, publicIdentity, setId: '', release });
}
