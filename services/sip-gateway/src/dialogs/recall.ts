import type { Dialog } from '@cordboard/contracts';
import { dialogIdOf, fromTagOf, type RecallTarget, type RemoteTargets } from '@cordboard/cscf';
import { ifWellFormed, parseUri } from '@cordboard/sip';

/** Learns from the log where the other end of a dialog is. If the log is away, nothing is learnt. */
export function targetRecaller(
  load: (id: string) => Promise<Dialog | undefined>,
  remoteTargets: RemoteTargets,
): RecallTarget {
  return async (request, sender) => {
    const dialog = await load(dialogIdOf(request)).catch(() => undefined);
    const other = fromTagOf(request) === dialog?.callerTag ? dialog.calleeEnd : dialog?.callerEnd;
    const target = other && !dialog?.endedAt ? ifWellFormed(() => parseUri(other.contact)) : undefined;
    if (target) remoteTargets.recall(request.callId, sender, target);
  };
}
