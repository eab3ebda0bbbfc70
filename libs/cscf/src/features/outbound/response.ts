import type { UnreachableReport } from '@cordboard/contracts';
import type { BranchResult } from '@cordboard/sip';
import type { InitialHooks, InitialTarget } from '../../hooks';

export interface UnreachablePorts {
  /** It is not waited for. If it is lost, it is said again with the next request. */
  reportUnreachable(report: UnreachableReport): void;
}

/** Tells the registrar that the callee's binding could not be reached. */
export function reportBinding(
  ports: UnreachablePorts,
  { planned: { callee, delivery } }: InitialTarget,
  restorePcscf: boolean,
): void {
  if (callee && delivery)
    ports.reportUnreachable({ setId: callee.setId, bindingId: callee.bindingId, cseq: delivery.cseq, restorePcscf });
}

/** A 430 or 408, or a first hop that cannot be reached. */
const callsForNextFlow = ({ status, response }: BranchResult, alive: boolean): boolean =>
  status === 430 || (status === 408 && !!response) || (!response && !alive);

/** RFC 5626 7: a flow that has failed ends its binding, and the device's next flow takes its place. */
export const tryNextFlow = (ports: UnreachablePorts): InitialHooks => ({
  onFailure({ response }, target) {
    const { callee, delivery } = target.planned;
    if (!callee || !delivery?.outbound || response?.status !== 430) return;
    target.context.initial.note('RFC 5626 7', 'the flow has failed, and its binding ends');
    reportBinding(ports, target, false);
  },
  recover(result, target, alive) {
    const { fallback } = target.planned;
    return fallback && callsForNextFlow(result, alive) ? target.successor(fallback) : undefined;
  },
});
