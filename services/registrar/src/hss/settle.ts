import {
  AssignmentType,
  type Binding,
  CommandOutcome,
  CxOutcome,
  type CxResult,
  type LateAssignment,
  type Profile,
  RemovalReason,
  type ServerAssignmentAnswer,
  type ServerAssignmentRequest,
} from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { identityIn, ProfileError, profileOf } from '@cordboard/ims';
import { BusError } from '@cordboard/runtime';
import type { Identities } from '../authentication/await-auth';
import { replaceProfile } from '../network/update-profile';
import type { Ports } from '../ports';
import { contentsOf } from '../profile';
import { backupOf } from '../restoration/data';
import { Crossed } from '../set/crossings';
import { isAboutAuthentication } from '../set/debts';
import { execute } from '../set/decider';
import { crossSets, type Doubt, doubt, isSameUser, owe } from './debts';

const { UNSPECIFIED, RE_REGISTRATION, ADMINISTRATIVE_DEREGISTRATION } = AssignmentType;
/** Each is a change of the registration while the HSS was told of the last. */
const MAX_ROUNDS = 4;
const MAX_IDENTITIES_TRIED = 3;

/** An HSS whose database is away says that it is unable to comply. */
export const isUnheard = (result: CxResult | undefined): boolean =>
  result?.outcome === CxOutcome.UNREACHABLE || !!result?.unableToComply;

const isRefusal = ({ result }: ServerAssignmentAnswer): boolean =>
  result?.outcome === CxOutcome.REJECTED || result?.outcome === CxOutcome.USER_UNKNOWN;

interface Bound {
  readonly set: FoundSet;
  readonly binding: Binding;
}

/** What the log says now. */
interface Standing {
  /** An emergency binding keeps the assignment too. So does one that has run out, until its removal has its own word. */
  readonly bound: Bound | undefined;
  /** In the other implicit registration sets of the private identity. */
  readonly elsewhere: Bound[];
  readonly profile: Profile | undefined;
  readonly isAnyoneBound: boolean;
}

async function standingOf(
  { registrations }: Ports,
  { privateIdentity, publicIdentity, setId }: Doubt,
): Promise<Standing> {
  const [own, named] = await Promise.all([
    registrations.byPrivateIdentity(privateIdentity),
    registrations.byIdentity(publicIdentity),
  ]);
  const sets = !named || own.some(({ id }) => id === named.id) ? own : [...own, named];
  const isUsers = (one: Binding | Profile): boolean => isSameUser(one.privateIdentity, privateIdentity);
  const concerned = sets.filter(
    ({ id, state }) => id === setId || state.profiles.some((one) => isUsers(one) && identityIn(one, [publicIdentity])),
  );
  const bound = sets.flatMap((set) => {
    const binding = set.state.bindings.findLast(isUsers);
    return binding ? { set, binding } : [];
  });
  return {
    bound: bound.find(({ set }) => concerned.includes(set)),
    elsewhere: bound.filter(({ set }) => !concerned.includes(set)),
    profile: concerned[0]?.state.profiles.find(isUsers),
    isAnyoneBound: bound.length > 0 || !!named?.state.bindings.length,
  };
}

/** The identity that was registered may be another's by now, so the HSS is then asked under the next of the profile. */
async function assign(
  ports: Ports,
  request: ServerAssignmentRequest,
  profile: Profile | undefined,
): Promise<ServerAssignmentAnswer> {
  const { privateIdentity, publicIdentity: first, type } = request;
  const others = profile?.identities
    .filter(({ key, wildcarded }) => key !== first && !wildcarded)
    .map(({ key }) => key);
  const keys = others?.length && !identityIn(profile, [first]) ? others : [first, ...(others ?? [])];
  for (let index = 0; ; index++) {
    const publicIdentity = keys[index] ?? first;
    let answer = await ports.serverAssignment({ ...request, publicIdentity });
    // PyHSS goes by the public identity alone.
    const owner = answer.privateIdentity;
    if (owner && !(privateIdentity && isSameUser(owner, privateIdentity))) {
      await doubt(ports, owner, publicIdentity, type === RE_REGISTRATION ? ADMINISTRATIVE_DEREGISTRATION : UNSPECIFIED);
      answer = { ...answer, result: { outcome: CxOutcome.REJECTED, detail: 'it is for another private identity' } };
    }
    if (!isRefusal(answer) || answer.otherServer || index + 1 >= Math.min(keys.length, MAX_IDENTITIES_TRIED))
      return answer;
  }
}

/** While it took the user for gone, the HSS has pushed no change. False if one has crossed the SAA. */
async function takeProfile(
  ports: Ports,
  { set, binding }: Bound,
  { userData }: ServerAssignmentAnswer,
): Promise<boolean> {
  const { privateIdentity } = binding;
  try {
    const premise = { privateIdentity, seen: set.state, alone: false, despiteChanges: false };
    const contents = await contentsOf(ports, userData);
    if (contents) await replaceProfile(ports, set, { privateIdentity, contents, userData }, premise);
  } catch (error) {
    if (error instanceof Crossed) return false;
    if (!(error instanceof ProfileError)) throw error;
    ports.warn(`the profile of ${privateIdentity} cannot be read: ${error.message}`);
  }
  return true;
}

/** Resolves with what is then in doubt, or with nothing if the HSS has not heard. */
async function reassign(ports: Ports, owed: Doubt, bound: Bound, backupOnly: boolean): Promise<Doubt | undefined> {
  const { set, binding } = bound;
  const { privateIdentity, publicIdentity } = binding;
  const { bindings, subscriptions } = set.state;
  const restoration = ports.settings.restoration.enabled
    ? backupOf(privateIdentity, bindings, subscriptions, ports.settledNow())
    : undefined;
  const answer = await assign(
    ports,
    { privateIdentity, publicIdentity, type: RE_REGISTRATION, userDataAvailable: backupOnly, restoration },
    backupOnly ? undefined : profileOf(set.state, privateIdentity),
  );
  if (isUnheard(answer.result)) return undefined;
  if (isRefusal(answer)) {
    if (backupOnly) return { ...owed, reassign: false };
    ports.warn(`the HSS no longer lets us serve ${privateIdentity}: ${answer.result?.detail}`);
    const reason = answer.otherServer ? RemovalReason.MOVED : RemovalReason.DEACTIVATED;
    // One that has been made or refreshed since has its own SAA.
    const selects = (one: Binding): boolean =>
      one.privateIdentity === privateIdentity && bindings.some(({ id, cseq }) => id === one.id && cseq === one.cseq);
    await execute(ports, set.id, { kind: 'remove', selects, reason, hssInformed: !!answer.otherServer });
    return { ...owed, release: UNSPECIFIED, reassign: false };
  }
  const isCurrent = backupOnly || (await takeProfile(ports, bound, answer));
  await crossSets(ports, privateIdentity);
  return { ...owed, setId: set.id, release: owed.release || ADMINISTRATIVE_DEREGISTRATION, reassign: !isCurrent };
}

/** As `reassign`. */
async function release(ports: Ports, owed: Doubt, profile: Profile | undefined): Promise<Doubt | undefined> {
  const { privateIdentity, publicIdentity, release: type } = owed;
  const answer = await assign(
    ports,
    { privateIdentity, publicIdentity, type, userDataAvailable: true },
    isAboutAuthentication(type) ? undefined : profile,
  );
  if (isUnheard(answer.result)) return undefined;
  if (isRefusal(answer)) return { ...owed, release: UNSPECIFIED };
  await crossSets(ports, privateIdentity, { unassigned: true });
  return { ...owed, release: UNSPECIFIED, reassign: true };
}

/**
 * Tells the HSS what the log says, until the log still says that after the answer. A SAR of another replica may
 * overtake ours, but whoever's is the last to take effect reads the log after that. False if the HSS has not heard.
 */
async function settle(ports: Ports, given: Doubt, backupOnly = false): Promise<boolean> {
  let owed: Doubt | undefined = given;
  for (let round = 0; owed && round < MAX_ROUNDS; round++) {
    const { bound, elsewhere, profile, isAnyoneBound } = await standingOf(ports, owed);
    // TS 29.228 6.1.2.1 leaves a registered user as they are, but PyHSS would not, and anyone can fail to authenticate.
    const isSpared = isAboutAuthentication(owed.release) && isAnyoneBound;
    if (bound && owed.reassign) {
      const type: AssignmentType = isSpared ? UNSPECIFIED : owed.release;
      owed = await reassign(ports, { ...owed, release: type }, bound, backupOnly && round === 0);
    } else if (!bound && owed.release && !isSpared) {
      owed = await release(ports, owed, profile);
    } else {
      // Not every HSS tells the sets of one private identity apart.
      for (const { set, binding } of !bound && owed.reassign ? elsewhere : [])
        await owe(ports, { ...binding, setId: set.id, release: UNSPECIFIED });
      return true;
    }
  }
  return false;
}

const failing = (error: unknown): false | Promise<never> => (error instanceof BusError ? false : Promise.reject(error));

/** Resolves once the HSS agrees with the log, or the debt is in the log. */
export async function reconcile(ports: Ports, owed: Doubt, { backupOnly = false } = {}): Promise<void> {
  if (await settle(ports, owed, backupOnly).catch(failing)) return;
  await owe(ports, { ...owed, release: owed.release || (backupOnly ? ADMINISTRATIVE_DEREGISTRATION : UNSPECIFIED) });
}

/** After a SAR of which no commit has followed, or which may have taken effect at any time. */
export async function reconcileAfterSar(ports: Ports, owed: Doubt, { unassigned = false } = {}): Promise<void> {
  await crossSets(ports, owed.privateIdentity, { unassigned });
  await reconcile(ports, owed);
}

/** PyHSS goes by the public identity alone, so a phone's SAR may have taken effect on this other user. */
export const reconcileOwner = (
  ports: Ports,
  privateIdentity: string,
  publicIdentity: string,
  release: AssignmentType,
): Promise<void> => reconcileAfterSar(ports, { privateIdentity, publicIdentity, setId: '', release, reassign: true });

/** TS 29.228 6.1.2.1: the MAR has assigned us to the user, and that lasts until the HSS hears how it ended. */
export const reportFailedAuthentication = (
  ports: Ports,
  { privateIdentity, publicIdentity }: Identities,
  type: AssignmentType,
): Promise<void> => reconcile(ports, { privateIdentity, publicIdentity, setId: '', release: type, reassign: false });

export async function settleDebts(ports: Ports, id: string): Promise<CommandOutcome> {
  const debts = (await ports.registrations.byId(id))?.state.debts ?? [];
  let affected = 0;
  for (const debt of debts) {
    // What was sent before may have arrived.
    await crossSets(ports, debt.privateIdentity);
    if (!(await settle(ports, { ...debt, reassign: true }))) continue;
    await execute(ports, id, { kind: 'settle', debtId: debt.id });
    affected++;
  }
  return CommandOutcome.create({ affected, fault: affected < debts.length ? 'the HSS has not heard' : '' });
}

export async function reportLateAssignment(ports: Ports, late: LateAssignment): Promise<CommandOutcome> {
  const assigns = late.type === AssignmentType.REGISTRATION || late.type === RE_REGISTRATION;
  const release = assigns ? ADMINISTRATIVE_DEREGISTRATION : UNSPECIFIED;
  await reconcileAfterSar(ports, { ...late, setId: '', release, reassign: true }, { unassigned: true });
  return CommandOutcome.create({ affected: 1 });
}
