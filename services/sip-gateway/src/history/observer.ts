import type { Decision } from '@cordboard/contracts';
import { type InitialHooks, type InitialRequest, Slot } from '@cordboard/cscf';
import type { Rejection, SipRequest, SipResponse } from '@cordboard/sip';
import {
  type Span,
  SpanKind,
  SpanStatusCode,
  type Telemetry,
  traceparentOf,
  unpackTraceparent,
} from '@cordboard/telemetry';
import { ChallengedTraces } from './challenged-traces';
import { Recording, type RecordingPorts } from './recording';
import type { NoteRejection } from './rejection-log';

export interface ObserverPorts extends RecordingPorts {
  readonly telemetry: Telemetry;
  readonly logRejection: NoteRejection;
  /** Whether a response only stands for a request that is to get none. */
  isWithheld(response: SipResponse): boolean;
}

const OBSERVED = new Slot<{ readonly span: Span; readonly recording: Recording }>();

/** Follows each initial request with a span and a record for history. It changes no message. */
export class InitialObserver {
  private readonly challengedTraces = new ChallengedTraces();

  /** They stand first in the list, so that they also see a request that the very next step rejects. */
  readonly hooks: InitialHooks = {
    onRequest: (request, initial) => this.begin(request, initial),
    onRouted: (request, initial, plan) => {
      const observed = OBSERVED.get(initial);
      observed?.recording.onPlan(plan);
      const status = plan.action?.$case === 'answer' ? plan.action.answer.status : 0;
      if (observed && (status === 401 || status === 407))
        this.challengedTraces.add(request, initial.inbound, traceparentOf(observed.span));
    },
    onBranch(target) {
      OBSERVED.get(target.context.initial)?.recording.onBranch(target);
    },
    onBranchResult: (result, branch) => OBSERVED.get(branch.initial)?.recording.onBranchResult(branch, result),
    beforeResponse: (response, initial) =>
      OBSERVED.get(initial)?.recording.onResponse(response.status, this.ports.isWithheld(response)),
    onCancel: (initial) => OBSERVED.get(initial)?.recording.onCancel(),
    onFinal: ({ status }, initial) => this.finish(status, initial),
  };

  constructor(private readonly ports: ObserverPorts) {}

  /** Runs `work` as a part of the request's span. */
  within<T>(initial: InitialRequest, work: () => T): T {
    const span = OBSERVED.get(initial)?.span;
    return span ? this.ports.telemetry.within(span, work) : work();
  }

  onDecision(initial: InitialRequest, { clause, reason }: Decision): void {
    OBSERVED.get(initial)?.span.addEvent('decision', { clause, reason });
  }

  onRejection(initial: InitialRequest, request: SipRequest, rejection: Rejection): void {
    this.within(initial, () => this.ports.logRejection(request, initial.inbound, rejection));
    OBSERVED.get(initial)?.recording.onRejection(rejection);
  }

  private begin(request: SipRequest, initial: InitialRequest): void {
    const { inbound, chain } = initial;
    const recording = new Recording(this.ports, request, inbound, !!chain);
    const span = this.ports.telemetry.startSpan(`SIP ${request.method}`, {
      kind: SpanKind.SERVER,
      parent: chain ? unpackTraceparent(chain.trace) : this.challengedTraces.take(request, inbound),
      attributes: {
        'sip.call_id': request.callId,
        'cordboard.role': inbound.listener.role,
        'client.address': inbound.remote.address,
      },
    });
    OBSERVED.set(initial, { span, recording });
  }

  private finish(status: number, initial: InitialRequest): void {
    const observed = OBSERVED.take(initial);
    if (!observed) return;
    const { span, recording } = observed;
    recording.finish(status, initial.decisions, span);
    // History has them now, so a late 2xx does not need them for its dialog.
    if (this.ports.recorder.wants(200)) initial.decisions = [];
    span.setAttribute('sip.status', status);
    if (status >= 500 && status < 600) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end();
  }
}
