import type { Flow, SipMessage } from '@cordboard/sip';
import type { RemoteTargets } from '../../dialog/remote-targets';
import type { CommonHooks } from '../../hooks';
import { Slot } from '../../state/slot';
import type { TrustDomain } from '../../trust/trust-domain';
import { RecordRoute, type RecordRoutePorts } from './record-route';

const RECORD_ROUTE = new Slot<RecordRoute>();

/** RFC 3261 16.6 step 4 and 16.7 step 4. The token is made at the first sending, when every step has added its part. */
export const recordRoute = (ports: RecordRoutePorts): CommonHooks => ({
  beforeSend(request, { context: branch }, outbound) {
    if (!branch.recordRoutes) return;
    const own =
      RECORD_ROUTE.get(branch) ??
      RECORD_ROUTE.set(branch, new RecordRoute(ports, request, branch.inbound, branch.dialog));
    own.addTo(request, outbound);
  },
  onResponse(response, branch, outbound) {
    branch.legs = RECORD_ROUTE.get(branch)?.rewrite(response, outbound);
  },
});

export interface RemoteTargetPorts {
  readonly trust: TrustDomain;
  readonly remoteTargets: RemoteTargets;
}

/** A party outside the trust domain may later send a request to each Contact that it has been given. */
export function noteRemoteTargets({ trust, remoteTargets }: RemoteTargetPorts): CommonHooks {
  const note = (message: SipMessage, receiver: Flow): void => {
    if (trust.standingOf(receiver) !== 'trusted' && message.cseq.method !== 'REGISTER')
      remoteTargets.note(message, receiver);
  };
  return {
    beforeSend: (request, _, outbound) => note(request, outbound),
    beforeResponse: (response, { inbound }) => note(response, inbound),
  };
}
