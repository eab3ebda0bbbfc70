import type { DialogHooks } from '../../hooks';
import type { ScreeningPorts } from './hooks';
import { screenUnvouched } from './screening';

/** Inside a dialog these meet no profile to be checked against. */
const UNCHECKED = ['P-Asserted-Identity', 'P-Asserted-Service', 'P-Served-User', 'Resource-Priority'];

/** A P-CSCF that nobody vouches for may pass on whatever the phone has written. */
export const screenUnvouchedRequest = ({ trust }: ScreeningPorts): DialogHooks => ({
  onRequest(request, { inbound, dialog }) {
    if (dialog.fromServer || !trust.isPassedOn(request, inbound)) return;
    screenUnvouched(request);
    for (const name of UNCHECKED) request.remove(name);
  },
});
