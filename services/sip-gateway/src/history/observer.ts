import { type InitialHooks, type InitialRequest, Slot } from '@cordboard/cscf';
import type { Rejection, SipResponse } from '@cordboard/sip';
import { Recording, type RecordingPorts } from './recording';

export interface ObserverPorts extends RecordingPorts {
  /** '' if the request has no trace. */
  traceIdOf(initial: InitialRequest): string;
  /** Whether a response only stands for a request that is to get none. */
  isWithheld(response: SipResponse): boolean;
}

const RECORDING = new Slot<Recording>();

export const recordInitialRejection = (initial: InitialRequest, rejection: Rejection): void =>
  RECORDING.get(initial)?.onRejection(rejection);

/**
 * Follows each initial request with a record for history, and changes no message. These hooks stand before the steps,
 * so that they also see a request that the very first step rejects.
 */
export const historyHooks = (ports: ObserverPorts): InitialHooks => ({
  onRequest(request, initial) {
    RECORDING.set(initial, new Recording(ports, request, initial.inbound, !!initial.chain, ports.traceIdOf(initial)));
  },
  onRouted: (_, initial, plan) => RECORDING.get(initial)?.onPlan(plan),
  onBranch(target) {
    RECORDING.get(target.context.initial)?.onBranch(target);
  },
  onBranchResult: (result, branch) => RECORDING.get(branch.initial)?.onBranchResult(branch, result),
  beforeResponse: (response, initial) =>
    RECORDING.get(initial)?.onResponse(response.status, ports.isWithheld(response)),
  onCancel: (initial) => RECORDING.get(initial)?.onCancel(),
  onFinal({ status }, initial) {
    const recording = RECORDING.take(initial);
    recording?.finish(status, initial.decisions);
    // History has them now, so a late 2xx does not need them for its dialog.
    if (recording && ports.recorder.wants(200)) initial.decisions = [];
  },
});
