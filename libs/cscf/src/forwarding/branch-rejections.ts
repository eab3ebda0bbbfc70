import type { Flow, Rejection, SipRequest } from '@cordboard/sip';
import type { DialogHooks, InitialHooks } from '../hooks';
import { Slot } from '../state/slot';

// A step that rejects in `beforeSend` or `onResponse` ends only its branch. These two put its clause on record.

export interface BranchRejectionPorts {
  onRejection(request: SipRequest, inbound: Flow, rejection: Rejection): void;
}

const REJECTED = new Slot<{ readonly request: SipRequest; readonly rejection: Rejection }>();

/** Another branch may still succeed, so the rejection counts only if it becomes the answer. */
export const reportBranchRejection: InitialHooks = {
  onFailure({ rejection }, { received, context }) {
    if (rejection) REJECTED.set(context.initial, { request: received, rejection });
    return undefined;
  },
  beforeResponse({ status }, initial) {
    const rejected = status >= 200 ? REJECTED.take(initial) : undefined;
    if (rejected?.rejection.status === status) initial.report(rejected.request, rejected.rejection);
  },
};

export const reportDialogRejection = ({ onRejection }: BranchRejectionPorts): DialogHooks => ({
  onFailure({ rejection }, { request, context }) {
    if (rejection) onRejection(request, context.inbound, rejection);
    return undefined;
  },
});
