import { messageOf } from '@cordboard/errors';
import { type Hooks, ifWellFormed, type SipRequest, type Target } from '@cordboard/sip';
import { type Span, SpanKind, type Telemetry } from '@cordboard/telemetry';
import { clip } from '../history/record';
import { attributesOf, endWith, markResponse, spanNameOf, transportOf } from './sip-span';

export interface BranchFacts {
  readonly to: 'application server' | 'phone' | 'peer';
  /** A traceparent. Unset: the active span. */
  readonly parent: string | undefined;
  readonly id?: string | undefined;
}

export type BranchHooks<T extends Target> = Required<
  Pick<Hooks<never, never, T>, 'onBranch' | 'onLocate' | 'beforeSend' | 'onBranchResult'>
>;

function startBranch(telemetry: Telemetry, request: SipRequest, { to, parent, id }: BranchFacts): Span {
  const next = ifWellFormed(() => request.topRoute ?? request.uri);
  const host = next?.host && clip(next.host);
  const span = telemetry.startSpan(`${spanNameOf(request)} to ${to}`, { kind: SpanKind.CLIENT, parent, id });
  span.set(attributesOf(request));
  // The way to a phone starts with a URI of our own.
  if (to !== 'phone') span.set({ 'server.address': host, 'server.port': next?.port });
  // Only a host that a profile has named is sure to be no subscriber's. Inside a dialog, it may be anyone's Contact.
  return to === 'application server' && !request.to.params.has('tag') ? span.set({ 'peer.service': host }) : span;
}

/** A span for each branch up to its final response, with its search in DNS and an event for each address that it tries. */
export function branchSpans<T extends Target<object>>(
  telemetry: Telemetry,
  factsOf: (target: T) => BranchFacts,
): BranchHooks<T> {
  const branches = new WeakMap<object, { readonly span: Span; readonly method: string }>();
  return {
    onBranch(target) {
      const { request, context } = target;
      branches.set(context, { span: startBranch(telemetry, request, factsOf(target)), method: request.method });
      return undefined;
    },
    onLocate({ context }, { host }, located) {
      const parent = branches.get(context)?.span.traceparent;
      if (!parent) return;
      const attributes = { 'dns.question.name': clip(host) };
      const span = telemetry.startSpan('DNS lookup', { kind: SpanKind.CLIENT, parent, attributes });
      located.then(
        (hops) => span.set({ 'dns.answers': [...new Set(hops.map(({ address }) => address))] }).end(),
        (error: unknown) => span.fail('DnsFailure', messageOf(error)).end(),
      );
    },
    beforeSend(_, { context }, flow) {
      const peer = {
        'network.peer.address': flow.remote.address,
        'network.peer.port': flow.remote.port,
        'network.transport': transportOf(flow),
      };
      branches.get(context)?.span.set(peer).mark('sent', peer);
    },
    onBranchResult({ status, cause }, context) {
      const branch = branches.get(context);
      if (!branch) return;
      markResponse(branch.span, branch.method, status);
      if (status < 200) return;
      branches.delete(context);
      endWith(branch.span, status, cause);
    },
  };
}
