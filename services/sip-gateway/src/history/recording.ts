import {
  type Branch,
  CxOutcome,
  type Decision,
  type Hop,
  HopKind,
  outcomeOf,
  type Plan,
  type RequestRecord,
  type Step,
} from '@cordboard/contracts';
import { chargingToStore, decisionOf, type InitialBranch, type InitialTarget } from '@cordboard/cscf';
import {
  type BranchResult,
  type Count,
  type Flow,
  ifWellFormed,
  printHostPort,
  type Rejection,
  type SipRequest,
} from '@cordboard/sip';
import { clip, headOf, keyOf, placeOf, startRecord } from './record';
import type { Recorder } from './recorder';
import { countedMethod, type SetupDelays } from './setup-delay';

export interface RecordingPorts {
  readonly recorder: Recorder;
  readonly setupDelays: SetupDelays;
  readonly count: Count;
}

const MAX_STEPS = 100;
const HSS: Hop = { kind: HopKind.HSS, name: 'HSS', detail: '' };

function hopOf({ visit, callee, calledIdentity }: Branch, request: SipRequest): Hop {
  if (!calledIdentity && !visit) return { kind: HopKind.PEER, name: placeOf(request), detail: '' };
  const uri = ifWellFormed(() => (visit ? request.topRoute : request.uri));
  const address = clip(
    !uri?.host ? request.target : `${uri.user && `${uri.scheme}:${uri.user}@`}${printHostPort(uri)}`,
  );
  if (visit) return { kind: HopKind.SERVER, name: address, detail: '' };
  return { kind: HopKind.PHONE, name: callee?.identity ?? clip(calledIdentity), detail: address };
}

/** Follows one initial request to its final response, and then hands its record to history. */
export class Recording {
  private readonly hops = new Map<InitialBranch, Hop>();
  private readonly record: RequestRecord;
  private readonly startedAt = performance.now();
  private rejection: Decision | undefined;
  private planned = false;
  private timed = false;

  constructor(
    private readonly ports: RecordingPorts,
    private readonly request: SipRequest,
    flow: Flow,
    resumed: boolean,
    traceId: string,
  ) {
    this.record = startRecord(request, flow);
    this.record.resumed = resumed;
    this.record.traceId = traceId;
    // By now the trust boundary has removed what is not to be believed.
    for (const step of this.record.steps) step.charging = chargingToStore(request);
    const asserted =
      request.has('P-Asserted-Identity') && ifWellFormed(() => request.addresses('P-Asserted-Identity'))?.[0];
    if (asserted && request.method !== 'REGISTER') this.record.caller = keyOf(() => asserted.uri);
  }

  onPlan({ cx, upstream, action }: Plan): void {
    const { record } = this;
    this.planned = true;
    record.icid ||= clip(upstream?.icid ?? '');
    record.ownAnswer = action?.$case === 'answer';
    if (action?.$case === 'forwarding') record.caller = action.forwarding.caller?.identity ?? record.caller;
    for (const { command, askedAt, answeredAt, result, outcome } of cx) {
      const [silent, failed] = [outcome === CxOutcome.UNREACHABLE, outcome !== CxOutcome.SUCCESS];
      this.step(HSS, { outgoing: true, name: `${command}R` }, askedAt);
      this.step(HSS, { name: `${command}A`, detail: result, silent, failed }, answeredAt);
    }
  }

  onBranch({ request, planned, context }: InitialTarget): void {
    const { record } = this;
    const hop = hopOf(planned, request);
    this.hops.set(context, hop);
    const served = planned.callee?.identity;
    if (served && served !== record.callee) [record.dialled, record.callee] = [record.dialled || record.callee, served];
    this.step(hop, { outgoing: true, name: record.method });
  }

  onBranchResult(branch: InitialBranch, { status, response, cause }: BranchResult): void {
    const hop = this.hops.get(branch);
    const charging = response && chargingToStore(response);
    if (hop) this.step(hop, { status, silent: !response, detail: cause, charging });
  }

  onCancel(): void {
    this.step(undefined, { name: 'CANCEL' });
    this.cancelBranches();
  }

  onRejection({ clause, reason }: Rejection): void {
    this.rejection ??= decisionOf(clause, reason);
  }

  onResponse(status: number, withheld: boolean): void {
    this.step(undefined, { outgoing: true, status, silent: withheld });
    const { method, resumed } = this.record;
    if (status === 100 || resumed || this.timed) return;
    this.timed = true;
    this.ports.setupDelays[countedMethod(method)](performance.now() - this.startedAt);
  }

  finish(status: number, decisions: readonly Decision[]): void {
    const { record, rejection, request } = this;
    const { recorder, count } = this.ports;
    const outcome = outcomeOf(status);
    if (record.method === 'INVITE') this.cancelBranches();
    if (!record.resumed) count('initial', { method: countedMethod(record.method), outcome });
    if (recorder.wants(status) && (this.planned || recorder.hasRoomForRejection())) {
      recorder.add({
        ...record,
        status,
        ownAnswer: record.ownAnswer || !!rejection,
        decisions:
          rejection && rejection.reason !== decisions.at(-1)?.reason ? [...decisions, rejection] : [...decisions],
        message: outcome === 'failure' ? headOf(request) : '',
      });
    }
  }

  /** Those that have no final response yet, and no CANCEL. */
  private cancelBranches(): void {
    const { hops, steps } = this.record;
    for (const [index, hop] of hops.entries()) {
      const isOver = steps.some((step) => step.hop === index + 1 && (step.status >= 200 || step.name === 'CANCEL'));
      if (hop !== HSS && !isOver) this.step(hop, { outgoing: true, name: 'CANCEL' });
    }
  }

  /** Without a hop, it is to or from the sender. Without a time, it is now. */
  private step(hop: Hop | undefined, more: Partial<Step>, at = Infinity): void {
    const { steps, hops } = this.record;
    const isFinal = !hop && (more.status ?? 0) >= 200;
    if (steps.length >= MAX_STEPS && !isFinal) return;
    // Another machine's clock may differ from ours.
    const measured = 1000 * Math.min(at - this.record.at, performance.now() - this.startedAt);
    steps.push({
      microseconds: Math.min(Math.round(Math.max(measured, steps.at(-1)?.microseconds ?? 0)), 2 ** 32 - 1),
      hop: hop ? hops.indexOf(hop) + 1 || hops.push(hop) : 0,
      outgoing: more.outgoing ?? false,
      status: more.status ?? 0,
      name: more.name ?? '',
      detail: more.detail ?? '',
      silent: more.silent ?? false,
      failed: more.failed ?? false,
      charging: more.charging ?? '',
    });
  }
}
