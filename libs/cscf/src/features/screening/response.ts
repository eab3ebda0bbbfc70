import type { InitialHooks } from '../../hooks';
import type { ScreeningPorts } from './hooks';
import { screenUnvouched } from './screening';

/** A P-CSCF that nobody vouches for may pass on whatever the callee's phone has written. */
export const screenUnvouchedResponse = ({ trust }: ScreeningPorts): InitialHooks => ({
  onResponse(response, { calledIdentity }, outbound) {
    if (!calledIdentity || trust.standingOf(outbound) !== 'trusted' || trust.vouchesForPeer(outbound)) return;
    screenUnvouched(response);
    if (response.has('P-Asserted-Identity')) response.set('P-Asserted-Identity', calledIdentity);
  },
});
