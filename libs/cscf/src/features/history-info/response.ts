import { HISTORY_INFO, type SipRequest } from '@cordboard/sip';
import type { InitialHooks, InitialRequest } from '../../hooks';
import { Slot } from '../../state/slot';
import { HistoryCache } from './cache';

export interface HistoryInfoPorts {
  readonly visits: {
    /** The history of a request that has come by `ownRoute`, which may be its way back from a server. */
    historyOf(request: SipRequest, ownRoute: string): HistoryCache | undefined;
  };
}

const HISTORY = new Slot<HistoryCache | undefined>();

const begin = (initial: InitialRequest): HistoryCache | undefined =>
  HISTORY.get(initial) ?? HISTORY.set(initial, new HistoryCache());

/** RFC 7044 9: later branches, and the responses, tell what has come of the earlier branches. */
export const historyInfo = ({ visits }: HistoryInfoPorts): InitialHooks => ({
  onRequest(request, initial) {
    HISTORY.set(initial, visits.historyOf(request, initial.ownRoute));
  },
  onRouted(_, initial, { action }) {
    if (action?.$case !== 'answer') return;
    const diversion = action.answer.headers.find(({ name }) => name === HISTORY_INFO);
    if (diversion) begin(initial)?.onRejection(diversion.values, action.answer.status);
  },
  onBranch({ request, context: branch }) {
    if (request.has(HISTORY_INFO)) begin(branch.initial);
    HISTORY.get(branch.initial)?.onBranch(branch, request);
  },
  beforeSend: (request, { context: branch }) => HISTORY.get(branch.initial)?.beforeSend(branch, request),
  onBranchResult: (result, branch) => HISTORY.get(branch.initial)?.onBranchResult(branch, result),
  beforeResponse: (response, initial) => HISTORY.get(initial)?.beforeResponse(response),
});
