import { AssignmentType, CxOutcome, type Profile, type ServerAssignmentAnswer } from '@cordboard/contracts';
import { parseUserProfile, ProfileError } from '@cordboard/ims';
import type { Ports } from '../ports';
import { keysOf } from '../profile';
import { hssRejection } from '../refusals';
import { doubt, isSameUser } from './debts';

/** For one profile. What is then still unconfirmed counts as moved, and comes back with its holder's next REGISTER. */
const MAX_QUESTIONS = 8;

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
    private readonly mayLeaveOpen: boolean,
  ) {}

  /** Those of the keys that any of the holders still has. Throws Rejection if the HSS cannot say. */
  async among(holders: readonly Profile[], keys: readonly string[]): Promise<string[]> {
    const shared: string[] = [];
    for (const key of keys) {
      for (const holder of holders.filter((one) => keysOf(one).includes(key)))
        if (!shared.includes(key) && (await this.stillHas(holder, key))) shared.push(key);
    }
    return shared;
  }

  private async stillHas(holder: Profile, key: string): Promise<boolean> {
    if (isSameUser(holder.privateIdentity, this.claimant)) return true;
    const pair = (one: string): string => `${holder.privateIdentity} ${one}`;
    if (!this.known.has(pair(key)) && this.questions++ < MAX_QUESTIONS) {
      const held = await this.ask(holder, key);
      for (const one of held ? keysOf(holder) : [key]) this.known.set(pair(one), !!held?.includes(one));
    }
    return this.known.get(pair(key)) ?? false;
  }

  /** All that the holder has now; or unset if it does not have this key. TS 29.228 6.1.2.1 checks the pair first. */
  private async ask(holder: Profile, publicIdentity: string): Promise<string[] | undefined> {
    const { ports, claimant } = this;
    const { privateIdentity } = holder;
    const type = AssignmentType.NO_ASSIGNMENT;
    const answer = await ports.serverAssignment({ privateIdentity, publicIdentity, type, userDataAvailable: false });
    const { outcome } = answer.result ?? {};
    if (outcome === CxOutcome.USER_UNKNOWN || (outcome === CxOutcome.REJECTED && !answer.otherServer)) return undefined;
    if (outcome === CxOutcome.SUCCESS) {
      // PyHSS goes by the public identity alone, and takes this SAR for a deregistration.
      const isHolders = isSameUser(answer.privateIdentity, privateIdentity);
      if (!isHolders || !answer.restores) await doubt(ports, isHolders ? privateIdentity : claimant, publicIdentity);
      return isHolders ? (keysIn(answer) ?? keysOf(holder)) : undefined;
    }
    if (!this.mayLeaveOpen) {
      const detail = `it cannot say whether ${publicIdentity} is shared: ${answer.result?.detail}`;
      const failed = outcome === CxOutcome.UNREACHABLE ? outcome : CxOutcome.FAILED;
      throw hssRejection('TS 29.228 6.1.2.1', 'SAA', { outcome: failed, detail });
    }
    this.isInDoubt = true;
    return keysOf(holder);
  }
}
