import {
  AssignmentType,
  CxOutcome,
  type Profile,
  type PublicIdentity,
  type RegistrationSet,
  type ServerAssignmentAnswer,
  type ServerAssignmentRequest,
} from '@cordboard/contracts';
import { parseUserProfile } from '@cordboard/ims';
import { ProfileError } from '@cordboard/xml';
import type { Ports } from '../ports';
import { hssRejection } from '../rejection';
import { keysOf } from '../set/keys';
import { doubt, isSameUser } from './debts';
import { backupOf } from './restoration-data';

/** For one profile. What is then still unconfirmed counts as moved, and comes back with its holder's next REGISTER. */
const MAX_QUESTIONS = 8;
const MAX_OTHER_IDENTITIES = 3;

/** Unset if the answer has no profile that can be read. */
function keysIn({ userData }: ServerAssignmentAnswer): string[] | undefined {
  if (!userData?.profileXml.length) return undefined;
  try {
    return parseUserProfile(userData.profileXml).serviceProfiles.flatMap((one) => one.identities.map(({ key }) => key));
  } catch (error) {
    if (error instanceof ProfileError) return undefined;
    throw error;
  }
}

const isRefusal = ({ result, otherServer }: ServerAssignmentAnswer): boolean =>
  result?.outcome === CxOutcome.USER_UNKNOWN || (result?.outcome === CxOutcome.REJECTED && !otherServer);

/** One name, with and without its domain. */
const isSameName = (a: string, b: string): boolean =>
  !a || !b || a === b || a.startsWith(`${b}@`) || b.startsWith(`${a}@`);

/** Asks the HSS which of a user's identities their earlier holders still have. */
export class Sharing {
  /** The HSS could not say, and an identity has been left with its holder for now. */
  isInDoubt = false;
  /** By holder and key. */
  private readonly known = new Map<string, boolean>();
  private questions = 0;

  constructor(
    private readonly ports: Ports,
    private readonly claimant: string,
    /** The HSS has already said that these are of the claimant's subscription. */
    private readonly companions: readonly string[],
    private readonly mayLeaveOpen: boolean,
  ) {}

  /** Those of the keys that anyone else in the set still has. Throws Rejection if the HSS cannot say. */
  async among(set: RegistrationSet, keys: readonly string[]): Promise<string[]> {
    const shared: string[] = [];
    for (const key of keys) {
      for (const holder of set.profiles.filter((one) => one.privateIdentity !== this.claimant)) {
        const identity = holder.identities.find((one) => one.key === key);
        if (identity && !shared.includes(key) && (await this.stillHas(set, holder, identity))) shared.push(key);
      }
    }
    return shared;
  }

  private async stillHas(set: RegistrationSet, holder: Profile, identity: PublicIdentity): Promise<boolean> {
    if ([this.claimant, ...this.companions].some((name) => isSameName(holder.privateIdentity, name))) return true;
    const pair = (key: string): string => `${holder.privateIdentity} ${key}`;
    if (!this.known.has(pair(identity.key)) && this.questions++ < MAX_QUESTIONS) {
      const held = await this.heldBy(set, holder, identity);
      for (const key of held ? keysOf(holder) : [identity.key]) this.known.set(pair(key), !!held?.includes(key));
    }
    return this.known.get(pair(identity.key)) ?? false;
  }

  /** All that the holder has now; or unset if it does not have this identity. */
  private async heldBy(set: RegistrationSet, holder: Profile, identity: PublicIdentity): Promise<string[] | undefined> {
    const { ports, claimant } = this;
    const { privateIdentity } = holder;
    const isBound = set.bindings.some((binding) => binding.privateIdentity === privateIdentity);
    let type = AssignmentType.NO_ASSIGNMENT;
    let asked = identity;
    let answer = await this.ask({ privateIdentity, type }, identity);
    if (isBound && answer.result?.outcome === CxOutcome.FAILED) {
      // Not every HSS has that type.
      const { bindings, subscriptions } = set;
      const restoration = holder.backedUp
        ? backupOf(privateIdentity, bindings, subscriptions, ports.settledNow())
        : undefined;
      type = AssignmentType.RE_REGISTRATION;
      answer = await this.ask({ privateIdentity, type, restoration }, identity);
      // PyHSS finds a user only by an identity that is made of the IMSI or the number.
      const others = holder.identities.filter((one) => one !== identity && !one.wildcarded);
      for (const other of others.slice(0, MAX_OTHER_IDENTITIES)) {
        if (answer.result?.outcome !== CxOutcome.FAILED) break;
        asked = other;
        answer = await this.ask({ privateIdentity, type, restoration }, other);
      }
    }
    if (answer.result?.outcome === CxOutcome.SUCCESS) {
      // PyHSS goes by the public identity alone, and takes NO_ASSIGNMENT for a deregistration.
      const isHolders = isSameUser(answer.privateIdentity, privateIdentity);
      const release =
        type === AssignmentType.RE_REGISTRATION ? AssignmentType.ADMINISTRATIVE_DEREGISTRATION : undefined;
      if (!isHolders || !answer.restores || release)
        await doubt(ports, isHolders ? privateIdentity : claimant, asked.key, release);
      return isHolders ? (keysIn(answer) ?? keysOf(holder)) : undefined;
    }
    // One who is not registered loses nothing but a common history, and must not keep the other out.
    if (isRefusal(answer) || (!isBound && answer.result?.outcome !== CxOutcome.UNREACHABLE)) return undefined;
    if (!this.mayLeaveOpen) {
      const outcome = answer.result?.outcome === CxOutcome.UNREACHABLE ? CxOutcome.UNREACHABLE : CxOutcome.FAILED;
      const detail = `it cannot say whether ${identity.uri} is shared: ${answer.result?.detail}`;
      throw hssRejection('TS 29.228 6.1.2.1', 'SAA', { outcome, detail });
    }
    this.isInDoubt = true;
    return keysOf(holder);
  }

  /** TS 29.228 6.1.2.1 first checks that the two identities go together. An HSS may know one only as it has written it. */
  private async ask(
    question: Pick<ServerAssignmentRequest, 'privateIdentity' | 'type' | 'restoration'>,
    { key, uri, wildcarded }: PublicIdentity,
  ): Promise<ServerAssignmentAnswer> {
    const request = { ...question, userDataAvailable: false, wildcardedIdentity: wildcarded ? uri : undefined };
    const answer = await this.ports.serverAssignment({ ...request, publicIdentity: key });
    return isRefusal(answer) && uri !== key ? this.ports.serverAssignment({ ...request, publicIdentity: uri }) : answer;
  }
}
