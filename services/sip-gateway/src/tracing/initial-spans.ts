import { hash } from 'node:crypto';
import { outcomeOf, type Plan } from '@cordboard/contracts';
import { type InitialHooks, type InitialRequest, type InitialTarget, Slot } from '@cordboard/cscf';
import { parseUri, type SipRequest } from '@cordboard/sip';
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

function notePlan(
  { request: { span }, parties }: Traced,
  request: SipRequest,
  initial: InitialRequest,
  plan: Plan,
): void {
  if (initial.upstream?.icid) span.set({ 'sip.icid': clip(initial.upstream.icid) });
  // By now the trust boundary has removed what is not to be believed.
  parties.addCaller(request, initial.caller?.identity);
  const aliases = plan.action?.$case === 'forwarding' ? plan.action.forwarding.aliases?.members : undefined;
  parties.addCallee(...(aliases ?? []).map(({ key }) => key));
}

function noteBranch({ request: { span }, parties }: Traced, { request, planned, context }: InitialTarget): void {
  parties.addCaller(request, context.initial.caller?.identity);
  parties.addCallee(planned.callee?.identity ?? '');
  // A subscription may last for weeks, which is too long for one trace.
  if (request.method === 'INVITE') context.dialog.trace = packTraceparent(span.traceparent).toString('hex');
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
      notePlan(traced, request, initial, plan);
      if (plan.action?.$case === 'answer' && outcomeOf(plan.action.answer.status) === 'challenge')
        challenged.add(request, initial.inbound, traced.request.span.traceparent);
    },
    onBranch(target) {
      const traced = TRACED.get(target.context.initial);
      return traced && void noteBranch(traced, target);
    },
    beforeResponse({ status }, initial) {
      const traced = TRACED.get(initial);
      traced?.request.onResponse(status);
      traced?.phases?.onResponse(status);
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
