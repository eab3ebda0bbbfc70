import type { BranchResult, Count, RunningBranch } from '@cordboard/sip';
import type { InitialHooks } from '../../hooks';
import { Slot } from '../../state/slot';

const CLAUSE = 'TS 23.218 5.2';

export interface DefaultHandlingPorts {
  readonly count: Count;
  /** The requests that are away at application servers, by original dialog identifier. */
  readonly visits: {
    /** The branch is marked alive if the request comes back. */
    begin(identifier: string, branch: RunningBranch): void;
    /** From now on the request is refused if it comes back. */
    giveUp(identifier: string): void;
    end(identifier: string): void;
  };
}

const IDENTIFIERS = new Slot<string[]>();

/** A timeout, 408 or 5xx. By TS 24.229 5.4.3.6.2, overload control counts too. */
const isServerFailure = ({ status, heldBack }: BranchResult): boolean =>
  !!heldBack || status === 408 || (status >= 500 && status < 600);

/** TS 24.229 5.4.3.2 and 5.4.3.3: a server fails before it has sent a 1xx or returned the request. */
export const defaultHandling = ({ visits, count }: DefaultHandlingPorts): InitialHooks => ({
  onBranch({ planned: { visit }, context: { initial } }, branch) {
    if (!visit) return;
    visits.begin(visit.originalDialogIdentifier, branch);
    (IDENTIFIERS.get(initial) ?? IDENTIFIERS.set(initial, [])).push(visit.originalDialogIdentifier);
  },
  recover(result, { request: sent, planned: { visit }, context: { initial } }, alive) {
    if (!visit || !isServerFailure(result)) return undefined;
    if (alive) {
      initial.note(
        CLAUSE,
        `the application server had taken the request, so its ${result.status} meets no default handling`,
      );
      return undefined;
    }
    visits.giveUp(visit.originalDialogIdentifier);
    count('application_server_failures');
    if (!visit.continueOnFailure) {
      initial.note(CLAUSE, 'the application server failed, and default handling ends the session');
      return undefined;
    }
    // As if the server had sent it straight back.
    const request = sent.clone().shift('Route');
    const ownRoute = request.topRoute?.text ?? '';
    initial.askAgain(request.shift('Route'), ownRoute, { serverFailed: true });
    return 'taken over';
  },
  onFinal(_, initial) {
    for (const identifier of IDENTIFIERS.take(initial) ?? []) visits.end(identifier);
  },
});
