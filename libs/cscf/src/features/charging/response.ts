import type { InitialHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import {
  chargingVectorOf,
  dropAccessCharging,
  dropIois,
  ownIoi,
  portableIcid,
  printChargingVector,
} from './charging-vector';

/** TS 24.229 5.4.3.2 and 5.4.3.3: a response to an initial request has the stored ICID and orig-ioi, and our term-ioi. */
export const chargingVector = ({ settings }: { readonly settings: CscfSettings }): InitialHooks => ({
  onBranch({ context: { dialog, initial } }) {
    dialog.icid = portableIcid(initial.upstream?.icid ?? '');
  },
  beforeResponse(response, { upstream, sender }) {
    if (!upstream || sender === 'phone') return;
    const { icid, origIoi, server, terminating, visited } = upstream;
    const vector = chargingVectorOf(response, icid).set('icid-value', icid);
    dropIois(response, vector, server, settings.routing.relayTransitIoi);
    if (!server) dropAccessCharging(vector);
    if (origIoi) vector.set('orig-ioi', origIoi);
    vector.set('term-ioi', ownIoi(settings, server ? 'type3' : terminating ? 'type2' : 'type1'));
    response.set('P-Charging-Vector', printChargingVector(vector));
    if (visited) response.remove('P-Charging-Function-Addresses');
  },
});
