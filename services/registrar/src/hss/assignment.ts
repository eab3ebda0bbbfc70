import {
  AssignmentType,
  type Binding,
  CxOutcome,
  RemovalReason,
  type ServerAssignmentAnswer,
  type ServerAssignmentRequest,
} from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { Rejection } from '@cordboard/sip';
import { ProfileTooLarge } from '@cordboard/xml';
import { execute } from '../execute';
import type { Attempt, Ports } from '../ports';
import { Crossed } from '../set/crossings';
import { isSameUser, owe } from './debts';
import { reconcileAfterSar, reconcileOwner, settleDebts } from './settle';

const { ADMINISTRATIVE_DEREGISTRATION, DEREGISTRATION_TOO_MUCH_DATA } = AssignmentType;
const MAX_SARS = 3;

/** The SARs of one REGISTER. The HSS takes the user for registered from the first, so it must hear if no commit follows. */
export class Assignment {
  /** It has kept other flows of the phone, which have been restored. */
  hssHasFlows = false;
  private effect: 'none' | 'unknown' | 'assigned' = 'none';
  private sars = 0;
  private readonly began: number;

  constructor(
    private readonly ports: Ports,
    private readonly attempt: Attempt,
  ) {
    this.began = ports.monotonic();
  }

  /** The phone cannot wait for another SAR, or would be kept out by whoever causes the crossings. */
  get isLastChance(): boolean {
    return this.sars >= MAX_SARS || this.ports.monotonic() - this.began > this.ports.settings.hss.timeoutMs / 2;
  }

  async ask(request: ServerAssignmentRequest): Promise<ServerAssignmentAnswer> {
    const { ports, attempt, effect } = this;
    this.sars++;
    ports.awaitAuth.stop(attempt);
    if (effect === 'none') this.effect = 'unknown';
    const answer = await ports.serverAssignment(request);
    const { outcome } = answer.result ?? {};
    if (outcome === CxOutcome.UNREACHABLE) return answer;
    const isOurs = isSameUser(answer.privateIdentity, attempt.privateIdentity);
    if (!isOurs)
      await reconcileOwner(ports, answer.privateIdentity, attempt.publicIdentity, ADMINISTRATIVE_DEREGISTRATION);
    this.effect =
      isOurs && (outcome === CxOutcome.SUCCESS || outcome === CxOutcome.TOO_MUCH_DATA) ? 'assigned' : effect;
    return answer;
  }

  /** The binding is committed. If that was on an SAA that may be out of date, the HSS is asked again beside the 200. */
  async confirm(setId: string, isInDoubt: boolean): Promise<void> {
    const { ports, attempt } = this;
    this.effect = 'none';
    if (!isInDoubt) return;
    const id = await owe(ports, { ...attempt, setId, release: ADMINISTRATIVE_DEREGISTRATION });
    // The projector sees to it otherwise.
    settleDebts(ports, id).catch(() => undefined);
  }

  /** The REGISTER has failed. Resolves with what to throw. */
  async withdraw(error: unknown): Promise<unknown> {
    const { privateIdentity } = this.attempt;
    await this.tellHss(error instanceof ProfileTooLarge).catch((fault: unknown) =>
      this.ports.warn(`the HSS may still take ${privateIdentity} for registered: ${messageOf(fault)}`),
    );
    // 5.3.1.3: an I-CSCF selects another S-CSCF after a 480.
    if (error instanceof ProfileTooLarge)
      return new Rejection(480, 'TS 29.228 6.1.2.1', `the user profile is too large: ${error.message}`);
    if (!(error instanceof Crossed)) return error;
    const reason = error.terminated ? 'the network has ended the registration meanwhile' : error.message;
    return new Rejection(480, 'TS 24.229 5.4.1.5', reason, { headers: [{ name: 'Retry-After', values: ['1'] }] });
  }

  private async tellHss(isTooLarge: boolean): Promise<void> {
    const { ports, effect } = this;
    if (effect === 'none') return;
    const { privateIdentity, publicIdentity } = this.attempt;
    const owed = { privateIdentity, publicIdentity, setId: '', release: ADMINISTRATIVE_DEREGISTRATION };
    const set = await ports.registrations.byIdentity(publicIdentity);
    const selects = (binding: Binding): boolean => binding.privateIdentity === privateIdentity;
    if (effect === 'unknown') {
      if (!set?.state.bindings.some(selects)) await owe(ports, owed);
      return;
    }
    if (isTooLarge && set)
      await execute(ports, set.id, { kind: 'remove', selects, reason: RemovalReason.DEACTIVATED, hssInformed: true });
    const release = isTooLarge ? DEREGISTRATION_TOO_MUCH_DATA : owed.release;
    await reconcileAfterSar(ports, { ...owed, release, reassign: true });
  }
}
