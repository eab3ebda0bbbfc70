import type { CommonHooks } from '../../hooks';
import type { TrustDomain } from '../../trust/trust-domain';
import { screenIncoming, screenOutgoing } from './screening';

export interface ScreeningPorts {
  readonly trust: TrustDomain;
}

/** TS 24.229 4.4. It stands first, so that no step believes what a response may not claim. A request is screened on arrival. */
export const screenOnEntry = ({ trust }: ScreeningPorts): CommonHooks => ({
  onResponse: (response, _, outbound) => screenIncoming(response, trust.standingOf(outbound)),
});

/** TS 24.229 4.4. It stands after every step that edits a message, so that none can add what the receiver may not see. */
export const screenOnExit = ({ trust }: ScreeningPorts): CommonHooks => ({
  beforeSend: (request, _, outbound) => screenOutgoing(request, trust, outbound),
  beforeResponse: (response, { inbound }) => screenOutgoing(response, trust, inbound),
});
