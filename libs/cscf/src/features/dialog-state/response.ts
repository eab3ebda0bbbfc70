import type { DialogEstablished } from '@cordboard/contracts';
import { fromOctets, headerKey, Rejection, type SipMessage, type SipRequest, type SipResponse } from '@cordboard/sip';
import { dialogIdOf, fromTagOf } from '../../dialog/identity';
import type { InitialBranch, InitialHooks } from '../../hooks';
import { Slot } from '../../state/slot';
import { chargingVectorOf } from '../charging/charging-vector';
import { type DialogStatePorts, MAX_KEPT_BYTES, savedFromTag, sessionEnd, targetIn } from './saving';

/** A dialog's record holds these, so they have a bound. A 2xx may have twice as much, as each hop adds to them. */
const KEPT_HEADERS = ['Call-ID', 'From', 'To', 'Contact', 'Record-Route'];
const KEPT_KEYS = new Set(KEPT_HEADERS.map(headerKey));
/** From forks further on. */
const MAX_DIALOGS_PER_BRANCH = 8;

/** What is saved of an INVITE as one branch sends it. */
interface SavedInvite {
  /** Its count of Vias, which tells the trips of a call apart. */
  readonly depth: number;
  readonly callerTag: string;
  readonly asked: Omit<DialogEstablished, 'at' | 'expiresAt' | 'calleeEnd'>;
  dialogIds: readonly string[];
  /** That of the latest 2xx. */
  dialogId: string;
  answered: boolean;
}

const INVITE = new Slot<SavedInvite>();
const BRANCHES = new Slot<InitialBranch[]>();

const clip = (octets: string): string => fromOctets(octets.slice(0, 512));
const keptBytes = ({ fields }: SipMessage): number =>
  fields.reduce((sum, field) => (KEPT_KEYS.has(field.key) ? sum + field.value.length : sum), 0);

const isSuccess = (status: number): boolean => status >= 200 && status < 300;
const unusable = (reason: string): Rejection => new Rejection(502, 'RFC 3261 21.5.3', reason);

function saveInvite(invite: SipRequest): SavedInvite {
  const { callId, from, to } = invite;
  const asked = {
    callId,
    caller: clip(from.uri.text),
    callee: clip(to.uri.text),
    callerTag: savedFromTag(invite),
    icid: clip(chargingVectorOf(invite).get('icid-value') ?? ''),
    callerEnd: {
      address: invite.get('From') ?? '',
      contact: targetIn(invite) ?? from.uri.text,
      cseq: invite.cseq.number,
    },
  };
  return {
    depth: invite.list('Via').length,
    callerTag: fromTagOf(invite),
    asked,
    dialogIds: [],
    dialogId: '',
    answered: false,
  };
}

/** Throws for a 2xx that must not make a dialog. */
function checkAnswer(saved: SavedInvite, response: SipResponse): void {
  if (response.callId !== saved.asked.callId || fromTagOf(response) !== saved.callerTag)
    throw unusable('the answer has another Call-ID or From tag than the INVITE');
  if (keptBytes(response) > 2 * MAX_KEPT_BYTES) throw unusable('the answer is too large to be recorded');
  saved.dialogId = dialogIdOf(response);
  if (saved.dialogIds.includes(saved.dialogId)) return;
  if (saved.dialogIds.length >= MAX_DIALOGS_PER_BRANCH) throw unusable('the branch has too many answers');
  saved.dialogIds = [...saved.dialogIds, saved.dialogId];
}

function confirm(
  ports: DialogStatePorts,
  { initial, dialog, legs }: InitialBranch,
  saved: SavedInvite,
  response: SipResponse,
): void {
  const { dialogLog, spentRoutes, clock } = ports;
  saved.answered = true;
  spentRoutes.noteAnswer(dialog.branch);
  const at = clock.wall();
  const calleeEnd = { address: response.get('To') ?? '', contact: targetIn(response) ?? response.to.uri.text, cseq: 0 };
  const established = { at, expiresAt: sessionEnd(ports, response, at), calleeEnd, ...saved.asked };
  const served = legs
    ? { caller: dialog.caller, callee: dialog.callee, cancelled: initial.cancelled, ...legs }
    : { caller: undefined, callee: undefined, toCaller: undefined, toCallee: undefined };
  const decisions = dialogLog.keepsDecisions ? initial.decisions : [];
  dialogLog.record(saved.dialogId, {
    kind: 'confirm',
    established,
    pass: { depth: saved.depth, decisions, trace: dialog.trace, ...served },
  });
}

/** TS 24.229 5.4.3.2 step 16, and 5.4.3.3 step 11: an answered call is put on record, so that the network can release it. */
export const saveDialog = (ports: DialogStatePorts): InitialHooks => ({
  onRequest(request) {
    if (request.method !== 'INVITE' || keptBytes(request) <= MAX_KEPT_BYTES) return;
    // A call that could not be recorded could not be released either.
    throw new Rejection(
      513,
      'RFC 3261 21.5.14',
      `${KEPT_HEADERS.join(', ')} have more than ${MAX_KEPT_BYTES} bytes together`,
    );
  },
  onBranch({ request, context: branch }) {
    if (request.method !== 'INVITE') return;
    INVITE.set(branch, saveInvite(request));
    (BRANCHES.get(branch.initial) ?? BRANCHES.set(branch.initial, [])).push(branch);
  },
  onResponse(response, branch) {
    const saved = INVITE.get(branch);
    if (saved && isSuccess(response.status)) checkAnswer(saved, response);
  },
  // Only here is it certain that no later step turns the 2xx down.
  onBranchResult({ status, response }, branch) {
    const saved = INVITE.get(branch);
    if (saved && response && isSuccess(status)) confirm(ports, branch, saved, response);
  },
  // The early dialogs of a branch that was not answered are over.
  onFinal(_, initial) {
    for (const branch of BRANCHES.take(initial) ?? [])
      if (!INVITE.get(branch)?.answered) ports.spentRoutes.noteFailure(branch.dialog.branch);
  },
});
