import { hash } from 'node:crypto';
import { outcomeOf } from '@cordboard/contracts';
import { type InitialHooks, type InitialRequest, type InitialTarget, Slot } from '@cordboard/cscf';
import { parseUri } from '@cordboard/sip';
import {
  packTraceparent,
  parseTraceparent,
  printTraceparent,
  type Telemetry,
  unpackTraceparent,
} from '@cordboard/telemetry';
import { clip } from '../history/record';
import { type BranchFacts, branchSpans } from './branch-spans';
import { CallPhases } from './call-phases';
import { ChallengedTraces } from './challenged-traces';
import { Parties } from './parties';
import { RequestSpan } from './sip-span';

interface Traced {
  readonly request: RequestSpan;
  readonly parties: Parties;
  /** For a call as it first comes in. */
  readonly phases: CallPhases | undefined;
}

const TRACED = new Slot<Traced>();

export const spanOfInitial = (initial: InitialRequest): RequestSpan | undefined => TRACED.get(initial)?.request;

/** Routing makes the original dialog identifier before the visit has a span. So the span takes its id from it. */
const visitSpanId = (identifier: string): string => hash('sha256', identifier).slice(0, 16);

/** Of the visit that a request has come back from, through whichever gateway. */
function visitOf({ chain, ownRoute }: InitialRequest): string | undefined {
  const known = parseTraceparent(unpackTraceparent(chain?.trace));
  return known && printTraceparent({ ...known, spanId: visitSpanId(parseUri(ownRoute).user) });
}

function factsOf({ planned: { visit, calledIdentity }, context }: InitialTarget): BranchFacts {
  const parent = spanOfInitial(context.initial)?.span.traceparent;
  if (visit) return { to: 'application server', parent, id: visitSpanId(visit.originalDialogIdentifier) };
  return { to: calledIdentity ? 'phone' : 'peer', parent };
}

/** A subscription may last for weeks, which is too long for one trace. So only a call passes its trace on. */
function passTraceToDialog({ request, context }: InitialTarget): undefined {
  const traceparent = spanOfInitial(context.initial)?.span.traceparent;
  if (request.method === 'INVITE') context.dialog.trace = packTraceparent(traceparent).toString('hex');
}

/** The spans of each initial request and its branches. They change no message but for the trace in our own tokens. */
export function initialSpans(telemetry: Telemetry): InitialHooks[] {
  const challenged = new ChallengedTraces();
  const ofRequest: InitialHooks = {
    onRequest(received, initial) {
      const { inbound, chain } = initial;
      const parent = chain ? visitOf(initial) : challenged.take(received, inbound);
      const request = new RequestSpan(telemetry, received, inbound, parent);
      const phases = received.method === 'INVITE' && !chain ? new CallPhases(telemetry, request) : undefined;
      TRACED.set(initial, { request, parties: new Parties(received), phases });
    },
    onRouted(request, initial, plan) {
      const traced = TRACED.get(initial);
      if (!traced) return;
      if (initial.upstream?.icid) traced.request.span.set({ 'sip.icid': clip(initial.upstream.icid) });
      traced.parties.onPlan(request, plan);
      if (plan.action?.$case === 'answer' && outcomeOf(plan.action.answer.status) === 'challenge')
        challenged.add(request, initial.inbound, traced.request.span.traceparent);
    },
    onBranch: passTraceToDialog,
    beforeResponse(response, initial) {
      const traced = TRACED.get(initial);
      traced?.request.onResponse(response.status);
      traced?.phases?.onResponse(response.status);
      traced?.parties.onResponse(response);
    },
    onCancel: (initial) => void spanOfInitial(initial)?.span.mark('cancelled'),
    onFinal({ status }, initial) {
      const traced = TRACED.take(initial);
      traced?.parties.writeTo(traced.request.span);
      traced?.request.end(status);
    },
  };
  return [ofRequest, branchSpans(telemetry, factsOf)];
}
