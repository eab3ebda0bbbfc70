import { BusError } from '@cordboard/bus';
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
import { identityIn, profileOf } from '@cordboard/ims';
import { ProfileError } from '@cordboard/xml';
import type { Identities } from '../challenges/await-auth';
import { execute } from '../execute';
import type { Ports } from '../ports';
import { contentsOf } from '../profile';
import { privateIdentitiesMeant } from '../selection';
import { Crossed } from '../set/crossings';
import { isAboutAuthentication } from '../set/debts';
import { crossSets, type Doubt, doubt, isSameUser, owe } from './debts';
import { backupOf } from './restoration-data';
import { type Bound, standingOf } from './standing';
import { replaceProfile } from './update-profile';

const { UNSPECIFIED, RE_REGISTRATION, ADMINISTRATIVE_DEREGISTRATION } = AssignmentType;
/** Each is a change of the registration while the HSS was told of the last. */
const MAX_ROUNDS = 4;
const MAX_IDENTITIES_TRIED = 3;

/** An HSS whose database is away says that it is unable to comply. */
export const isUnheard = (result: CxResult | undefined): boolean =>
  result?.outcome === CxOutcome.UNREACHABLE || !!result?.unableToComply;

const isRefusal = ({ result }: ServerAssignmentAnswer): boolean =>
  result?.outcome === CxOutcome.REJECTED || result?.outcome === CxOutcome.USER_UNKNOWN;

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
    const contents = await contentsOf(ports, userData);
    if (contents) await replaceProfile(ports, set, { privateIdentity, contents, userData });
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
  return { ...owed, reassign: !isCurrent };
}

/** TS 23.003 13.3. An HSS has only so many of these, and the ones that treat every SAR alike have no others. */
const isFromImsi = ({ settings }: Ports, name: string): boolean =>
  name.replace(/^\d{5,15}@/, '') === settings.homeDomain;

/** As `reassign`. */
async function release(ports: Ports, owed: Doubt, profile: Profile | undefined): Promise<Doubt | undefined> {
  const { privateIdentity, publicIdentity, release: type } = owed;
  const answer = await assign(
    ports,
    { privateIdentity, publicIdentity, type, userDataAvailable: true },
    isAboutAuthentication(type) ? undefined : profile,
  );
  const isAuthentication = isAboutAuthentication(type);
  // Anyone can cause the word about an authentication, so an HSS that is unable to take it is not asked for ever.
  if (isRefusal(answer) || (isAuthentication && answer.result?.unableToComply))
    return { ...owed, release: UNSPECIFIED };
  if (isUnheard(answer.result)) return undefined;
  // A stranger chooses the name in a REGISTER, and the HSS says whom it has taken that for.
  const user = (isAuthentication && answer.privateIdentity) || privateIdentity;
  const names = isAuthentication ? await privateIdentitiesMeant(ports, user) : [user];
  for (const name of names)
    await crossSets(ports, name, { unassigned: true, ifKnown: isAuthentication && !isFromImsi(ports, name) });
  return { ...owed, privateIdentity: user, release: UNSPECIFIED, reassign: true };
}

/**
 * Tells the HSS what the log says, until the log still says that after the answer. A SAR of another replica may
 * overtake ours, but whoever's is the last to take effect reads the log after that. Resolves with what is still owed.
 */
async function settle(ports: Ports, given: Doubt, backupOnly = false): Promise<Doubt | undefined> {
  let owed = given;
  try {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const { bound, elsewhere, profile, isAnyoneBound } = await standingOf(ports, owed);
      // TS 29.228 6.1.2.1 leaves a registered user as they are, but PyHSS would not, and anyone can fail to authenticate.
      if (isAboutAuthentication(owed.release) && isAnyoneBound) owed = { ...owed, release: UNSPECIFIED };
      if (bound ? !owed.reassign : !owed.release) {
        // Not every HSS tells the sets of one private identity apart.
        for (const { set, binding } of !bound && owed.reassign ? elsewhere : [])
          await owe(ports, { ...binding, setId: set.id, release: UNSPECIFIED });
        return undefined;
      }
      // The binding may end before this SAR takes effect.
      if (bound) owed = { ...owed, setId: bound.set.id, release: owed.release || ADMINISTRATIVE_DEREGISTRATION };
      const next = await (bound
        ? reassign(ports, owed, bound, backupOnly && round === 0)
        : release(ports, owed, profile));
      if (!next) break;
      owed = next;
    }
  } catch (error) {
    if (!(error instanceof BusError)) throw error;
  }
  return owed;
}

/** Resolves once the HSS agrees with the log, or the debt is in the log. */
export async function reconcile(ports: Ports, given: Doubt, { backupOnly = false } = {}): Promise<void> {
  const owed = await settle(ports, given, backupOnly);
  if (!owed) return;
  const [, domain = ports.settings.homeDomain] = owed.privateIdentity.split('@');
  // Such a name may be one of any number that a stranger has made up.
  if (!isAboutAuthentication(owed.release) || domain === ports.settings.homeDomain) await owe(ports, owed);
}

/** After a SAR of which no commit has followed, or which may have taken effect at any time. */
export async function reconcileAfterSar(ports: Ports, owed: Doubt): Promise<void> {
  await crossSets(ports, owed.privateIdentity);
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

/** Stops at the first that the HSS does not hear. Each time another comes first, so that none holds up the rest. */
export async function settleDebts(ports: Ports, id: string): Promise<CommandOutcome> {
  const debts = (await ports.registrations.byId(id))?.state.debts ?? [];
  const first = parseInt(ports.randomHex(2), 16) % debts.length;
  for (const [affected, debt] of [...debts.slice(first), ...debts.slice(0, first)].entries()) {
    // No SAR will follow, but what was sent before may have undone that of a REGISTER under way.
    if (!debt.release && !(await standingOf(ports, debt)).bound) await crossSets(ports, debt.privateIdentity);
    const owed = await settle(ports, { ...debt, reassign: true });
    if (owed?.release && owed.release !== debt.release) await owe(ports, owed);
    if (owed) return CommandOutcome.create({ affected, fault: 'the HSS has not heard' });
    await execute(ports, id, { kind: 'settle', debtId: debt.id });
  }
  return CommandOutcome.create({ affected: debts.length });
}

/** It sends no SAR itself, which an HSS that is behind would answer late again. Debts are merged and paced. */
export async function reportLateAssignment(ports: Ports, late: LateAssignment): Promise<CommandOutcome> {
  const assigns = late.type === AssignmentType.REGISTRATION || late.type === RE_REGISTRATION;
  const ifKnown = isAboutAuthentication(late.type) && !isFromImsi(ports, late.privateIdentity);
  await crossSets(ports, late.privateIdentity, { unassigned: true, ifKnown });
  const owed = { ...late, setId: '', release: assigns ? ADMINISTRATIVE_DEREGISTRATION : UNSPECIFIED };
  const { bound, elsewhere } = await standingOf(ports, owed);
  const isOwed = assigns ? !bound : !!bound || elsewhere.length > 0;
  if (isOwed) await owe(ports, owed);
  return CommandOutcome.create({ affected: Number(isOwed) });
}
