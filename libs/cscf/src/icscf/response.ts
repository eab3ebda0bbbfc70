import type { Reselection, Selection } from '@cordboard/contracts';
import { type BranchResult, ifWellFormed } from '@cordboard/sip';
import type { CommonHooks, InitialHooks } from '../hooks';

/** TS 24.229 5.3.2.1. */
export const removeProfileKey: CommonHooks = {
  onResponse(response, _, outbound) {
    if (outbound.listener.role === 'icscf') response.remove('P-Profile-Key');
  },
};

/** What to tell routing of an S-CSCF's failure, if the I-CSCF is to try another. */
function reselectionAfter(
  selection: Selection,
  method: string,
  { status, response, heldBack }: BranchResult,
  alive: boolean,
): Reselection | undefined {
  // An S-CSCF that asks for less has not failed, and keeps its users.
  if (heldBack) return undefined;
  const registers = method === 'REGISTER';
  const useProxy =
    status === 305 &&
    !registers &&
    !selection.sender &&
    ifWellFormed(() => response?.addresses('Contact')[0]?.uri.text);
  if (useProxy) return { selection, status, useProxy };
  // Once it has taken up another request than a REGISTER, a failure may be the callee's.
  const failed = (!response || status === 503) && (registers || !alive);
  const declined = registers && (status === 480 || status < 400);
  return selection.replaceable && (failed || declined)
    ? { selection, status: response ? status : 0, useProxy: '' }
    : undefined;
}

/** TS 24.229 5.3.1.3 and 5.3.2.1: another S-CSCF takes the place of one that fails, or that answers 305. */
export const reselectScscf: InitialHooks = {
  recover(result, { request, planned: { selection }, context }, alive) {
    const reselection = selection && reselectionAfter(selection, request.method, result, alive);
    if (!reselection) return undefined;
    context.initial.askAgain(request.clone().remove('Route'), '', { reselection });
    return 'taken over';
  },
};
