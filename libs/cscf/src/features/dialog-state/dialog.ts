import { Rejection } from '@cordboard/sip';
import { isTargetRefresh } from '../../dialog/identity';
import type { DialogHooks } from '../../hooks';
import { Slot } from '../../state/slot';
import { accessToStore } from '../charging/stored';
import { type DialogSide, type DialogStatePorts, endDialog, endIfBye, sessionEnd, sideOf, targetIn } from './saving';

/** RFC 3261 15.1.1, and the 430 of RFC 5626. After any other failure of a BYE the call goes on. */
const ENDS_DIALOG = [408, 430, 481];

interface SavedRequest extends DialogSide {
  readonly method: string;
  readonly cseq: number;
  readonly senderContact: string | undefined;
  receiverAccess: string | undefined;
}

const SAVED = new Slot<SavedRequest>();

/** RFC 3261 12.2.2: the route of a call that has failed or ended leads nowhere. */
export const rejectEndedCall = (ports: DialogStatePorts): DialogHooks => ({
  onRequest(request, { exit }) {
    // An ACK may be overtaken by the BYE.
    if (request.method === 'ACK' || !ports.spentRoutes.refuses(exit.branches, request)) return;
    // A 2xx that has been held up may still be about to put the call on record.
    endIfBye(ports, request);
    throw new Rejection(481, 'RFC 3261 12.2.2', 'the call has ended');
  },
});

/**
 * TS 24.229 5.4.3.2 step 3, 5.4.3.3 step 4 and 5.4.6.1: the record of a call follows its CSeqs, its Contacts and the
 * access of each end, and ends with its BYE.
 */
export const updateDialog = (ports: DialogStatePorts): DialogHooks => ({
  onRouted(request, subsequent) {
    const { method } = request;
    if (method === 'ACK') return;
    const { id, fromTag } = sideOf(request);
    const cseq = request.cseq.number;
    const senderContact = isTargetRefresh(method) ? targetIn(request) : undefined;
    SAVED.set(subsequent, { id, fromTag, method, cseq, senderContact, receiverAccess: undefined });
    if (method !== 'BYE')
      ports.dialogLog.record(id, { kind: 'advance', fromTag, cseq, senderAccess: accessToStore(request) });
  },
  // The response that goes back does not tell an unreachable end from one that refuses.
  onFailure({ status, response }, { context }) {
    const saved = SAVED.get(context);
    if (saved?.method !== 'BYE') return;
    if (response ? ENDS_DIALOG.includes(status) : status !== 502) endDialog(ports, saved, context.exit.branches);
    // The call goes on, so a BYE of the network's must have a higher CSeq.
    else ports.dialogLog.record(saved.id, { kind: 'advance', fromTag: saved.fromTag, cseq: saved.cseq });
  },
  beforeResponse(response, subsequent) {
    const saved = SAVED.get(subsequent);
    if (saved && isTargetRefresh(saved.method)) saved.receiverAccess = accessToStore(response);
  },
  onFinal(response, subsequent) {
    const saved = SAVED.take(subsequent);
    if (!saved || response.status >= 300) return;
    const { id, fromTag, method, cseq, senderContact, receiverAccess } = saved;
    if (method === 'BYE') endDialog(ports, saved, subsequent.exit.branches);
    if (!isTargetRefresh(method)) return;
    const [receiverContact, expiresAt] = [targetIn(response), sessionEnd(ports, response, ports.clock.wall())];
    ports.dialogLog.record(id, {
      kind: 'advance',
      fromTag,
      cseq,
      senderContact,
      receiverContact,
      receiverAccess,
      expiresAt,
    });
  },
});
