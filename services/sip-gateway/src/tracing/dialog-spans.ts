import type { DialogHooks, SubsequentRequest } from '@cordboard/cscf';
import type { SipRequest, Target } from '@cordboard/sip';
import { type Telemetry, unpackTraceparent } from '@cordboard/telemetry';
import { type BranchFacts, branchSpans } from './branch-spans';
import type { DialogLogSpans } from './dialog-log-spans';
import { endsOf } from './parties';
import { RequestSpan } from './sip-span';

/** The spans of the requests inside a dialog. Our token in their Route names the trace, so any gateway can join it. */
export class DialogSpans {
  /** A hook is told of a request's context, and a rejection only of the request. Either leads to its span. */
  private readonly spans = new WeakMap<SubsequentRequest | SipRequest, RequestSpan>();

  constructor(
    private readonly telemetry: Telemetry,
    private readonly logSpans: DialogLogSpans,
  ) {}

  of(request: SubsequentRequest | SipRequest): RequestSpan | undefined {
    return this.spans.get(request);
  }

  around(steps: readonly DialogHooks[]): DialogHooks[] {
    const ofRequest: DialogHooks = {
      onRequest: (request, subsequent) => this.begin(request, subsequent),
      // An ACK has no branch and no response.
      beforeSend: ({ method }, { context }) => (method === 'ACK' ? this.of(context)?.span.end() : undefined),
      beforeResponse: ({ status }, subsequent) => this.of(subsequent)?.onResponse(status),
      onCancel: (subsequent) => void this.of(subsequent)?.span.mark('cancelled'),
      onFinal: ({ status }, subsequent) => {
        this.of(subsequent)?.end(status);
        this.spans.delete(subsequent);
      },
    };
    const ofBranch = branchSpans(this.telemetry, (target: Target<SubsequentRequest>) => this.factsOf(target));
    return [ofRequest, ofBranch, ...steps.map((step) => this.inSpan(step))];
  }

  private begin(request: SipRequest, subsequent: SubsequentRequest): void {
    const { inbound, exit, dialog } = subsequent;
    const traced = new RequestSpan(this.telemetry, request, inbound, unpackTraceparent(exit.firstToken.trace));
    traced.span.set({ ...endsOf(request), 'sip.icid': dialog.icid || undefined });
    this.spans.set(subsequent, traced).set(request, traced);
    if (request.method !== 'ACK') this.logSpans.noteRequest(request, traced.span.traceparent);
  }

  private factsOf({ flow, context }: Target<SubsequentRequest>): BranchFacts {
    const { toServer, toUser } = context.dialog;
    const to = toServer ? 'application server' : flow || toUser ? 'phone' : 'peer';
    return { to, parent: this.of(context)?.span.traceparent };
  }

  /** Once its route is known, a step may ask another service, as for the contact behind a GRUU. */
  private inSpan(step: DialogHooks): DialogHooks {
    if (!step.onRouted) return step;
    return {
      ...step,
      onRouted: (request, subsequent, exit) =>
        this.telemetry.within(this.of(subsequent)?.span, () => step.onRouted?.(request, subsequent, exit)),
    };
  }
}
