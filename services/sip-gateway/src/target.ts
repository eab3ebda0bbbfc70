import type { AliasGroup, HeaderEdit } from '@cordboard/contracts';
import { assertAlias } from '@cordboard/ims';
import { applyEdits, type Flow, type SipMessage, type SipRequest, type SipResponse, type Target } from '@cordboard/sip';
import { type DialogContext, type Legs, RecordRoute } from './dialogs/record-route';
import { completeSessionTimer, timerOwedTo } from './dialogs/session-timer';
import type { Ports } from './ports';
import { tellRegistration } from './registration-token';
import { applyPrivacy } from './trust/privacy';
import { screenAbroad, screenIncoming, screenOutgoing, screenUnvouched } from './trust/screening';

export interface Crossing {
  readonly inbound: Flow;
  readonly recordRoute: boolean;
  readonly context: DialogContext;
  readonly aliases?: AliasGroup | undefined;
  /** What to assert in the responses of a phone. */
  readonly calledIdentity?: string;
  readonly responseEdits?: readonly HeaderEdit[];
  /** Sees each 2xx, with the ways to the two ends if the dialog goes through us. It may throw, to have it dropped. */
  readonly onSuccess?: ((response: SipResponse, legs: Legs | undefined) => void) | undefined;
}

/** The last step for every message that we pass on. */
export function handOver({ trust, remoteTargets, debugLog }: Ports, message: SipMessage, flow: Flow): void {
  const receiver = trust.standingOf(flow);
  screenOutgoing(message, receiver);
  screenAbroad(message, trust, flow);
  debugLog.pass(message, flow);
  if (receiver !== 'trusted' && message.cseq.method !== 'REGISTER') remoteTargets.note(message, flow);
}

type Edits = Required<Pick<Target, 'prepare' | 'onResponse'>>;

/** Apart from `crossingEdits`, so that these closures, which outlive the request by 32 s, do not hold it. */
function editsWith(
  ports: Ports,
  recordRoute: RecordRoute | undefined,
  owedTimer: number,
  { calledIdentity, aliases, responseEdits = [], onSuccess, context }: Crossing,
): Edits {
  return {
    prepare(request: SipRequest, outbound: Flow): void {
      if (context.toUser) applyPrivacy(request); // TS 24.229 5.4.3.3 step 12
      handOver(ports, request, outbound);
      recordRoute?.addTo(request, outbound);
    },
    onResponse(response: SipResponse, outbound: Flow): void {
      const sender = ports.trust.standingOf(outbound);
      screenIncoming(response, sender);
      if (calledIdentity && sender === 'trusted' && !ports.trust.vouchesForPeer(outbound)) {
        screenUnvouched(response);
        if (response.has('P-Asserted-Identity')) response.set('P-Asserted-Identity', calledIdentity);
      }
      // TS 24.229 5.3.2.1
      if (outbound.listener.role === 'icscf') response.remove('P-Profile-Key');
      const legs = recordRoute?.rewrite(response, outbound);
      if (response.status >= 300) return aliases && assertAlias(response, aliases, ports.settings.homeDomain);
      // TS 24.229 5.2.6.4
      if (sender === 'phone' && calledIdentity)
        response.remove('P-Preferred-Identity').set('P-Asserted-Identity', calledIdentity);
      applyEdits(response, responseEdits);
      tellRegistration(ports, response, context.registrations?.caller);
      if (aliases) assertAlias(response, aliases, ports.settings.homeDomain);
      if (response.status < 200) return;
      completeSessionTimer(response, owedTimer);
      onSuccess?.(response, legs);
    },
  };
}

/** What happens to every request and its responses as they cross the gateway: screening, Record-Route and the session timer. */
export function crossingEdits(ports: Ports, request: SipRequest, crossing: Crossing): Edits {
  return editsWith(
    ports,
    crossing.recordRoute ? new RecordRoute(ports, request, crossing.inbound, crossing.context) : undefined,
    timerOwedTo(request),
    crossing,
  );
}
