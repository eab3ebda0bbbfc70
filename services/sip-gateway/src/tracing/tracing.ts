import { type DialogHooks, type InitialHooks, readRouteToken } from '@cordboard/cscf';
import { type Flow, ifWellFormed, type SipRequest, type Target } from '@cordboard/sip';
import { type Telemetry, unpackTraceparent } from '@cordboard/telemetry';
import { allowance } from '@cordboard/time';
import type { Tokens } from '@cordboard/tokens';
import type { RejectionSummary } from '../history/record';
import { type BranchFacts, type BranchHooks, branchSpans } from './branch-spans';
import { DialogLogSpans, type Dialogs } from './dialog-log-spans';
import { DialogSpans } from './dialog-spans';
import { initialSpans } from './initial-spans';
import { endsOf, Parties } from './parties';
import { RequestSpan } from './sip-span';

/** `trace` is that of the call which the request ends, packed. */
type OwnTarget = Target<{ readonly trace?: string | undefined }>;

/** All that the gateway does for traces. While tracing is off it has no hooks, so a call does not pay for them. */
export interface Tracing {
  /** They stand first in their list, so that they also see a request that the very next step rejects. */
  readonly initialHooks: readonly InitialHooks[];
  readonly ownHooks: readonly BranchHooks<OwnTarget>[];
  aroundDialogSteps(steps: readonly DialogHooks[]): readonly DialogHooks[];
  watchDialogs(dialogs: Dialogs): Dialogs;
  /** For any request but an initial one that has come as far as its hooks. */
  onRejection(request: SipRequest, inbound: Flow, rejection: RejectionSummary): void;
}

/** Anyone can have a request turned away, and so can overload. That must stay cheap. */
const TURNED_AWAY_PER_SECOND = 100;

const OFF: Tracing = {
  initialHooks: [],
  ownHooks: [],
  aroundDialogSteps: (steps) => steps,
  watchDialogs: (dialogs) => dialogs,
  onRejection: () => undefined,
};

/** For a request that has met no hook. It may be malformed. */
function spanOfTurnedAway(telemetry: Telemetry, tokens: Tokens, request: SipRequest, inbound: Flow): RequestSpan {
  const route = ifWellFormed(() => request.addresses('Route').find(({ uri }) => tokens.recordRoute.claims(uri.user)));
  const token = route && ifWellFormed(() => readRouteToken(tokens, route.uri.user, request));
  const traced = new RequestSpan(telemetry, request, inbound, unpackTraceparent(token?.trace));
  if (route) traced.span.set(endsOf(request));
  else new Parties(request).writeTo(traced.span);
  return traced;
}

function factsOfOwn(logSpans: DialogLogSpans, { request, flow, context }: OwnTarget): BranchFacts {
  const parent = unpackTraceparent(context.trace);
  logSpans.noteRequest(request, parent);
  return { to: request.method === 'REGISTER' ? 'application server' : flow ? 'phone' : 'peer', parent };
}

export function gatewayTracing(telemetry: Telemetry, tokens: Tokens): Tracing {
  if (!telemetry.isOn) return OFF;
  const logSpans = new DialogLogSpans(telemetry);
  const dialogSpans = new DialogSpans(telemetry, logSpans);
  const mayTrace = allowance(TURNED_AWAY_PER_SECOND, () => performance.now());
  return {
    initialHooks: initialSpans(telemetry),
    ownHooks: [branchSpans(telemetry, (target: OwnTarget) => factsOfOwn(logSpans, target))],
    aroundDialogSteps: (steps) => dialogSpans.around(steps),
    watchDialogs: (dialogs) => logSpans.watch(dialogs),
    onRejection(request, inbound, rejection) {
      const running = dialogSpans.of(request);
      if (running) return running.onRejection(rejection);
      if (!mayTrace()) return;
      const traced = spanOfTurnedAway(telemetry, tokens, request, inbound);
      traced.onRejection(rejection);
      traced.end(rejection.status);
    },
  };
}
