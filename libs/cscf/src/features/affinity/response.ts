import type { KeepServerAddressRequest } from '@cordboard/contracts';
import { sameAddress } from '@cordboard/ims';
import type { InitialHooks } from '../../hooks';
import { serverAddressOf, storedHop } from './server-address';

export interface AffinityPorts {
  /** It is not waited for. If it is lost, it is said again with the next request. */
  keepServerAddress(request: KeepServerAddressRequest): void;
}

/** TS 24.229 5.4.0: to the address that serves the user. If another takes the request, that one does from now on. */
export const keepToServerAddress = (ports: AffinityPorts): InitialHooks => ({
  onBranch(target) {
    const affinity = target.planned.visit?.affinity;
    if (affinity) target.firstHop = storedHop(affinity.stored);
  },
  onTaken({ planned }, hop) {
    const affinity = planned.visit?.affinity;
    if (!affinity || sameAddress(hop, affinity.stored)) return;
    ports.keepServerAddress({ setId: affinity.setId, server: serverAddressOf(hop, affinity.serverName) });
  },
});
