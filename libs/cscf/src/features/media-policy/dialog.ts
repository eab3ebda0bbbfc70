import { dialogIdOf } from '../../dialog/identity';
import type { DialogHooks } from '../../hooks';
import { Slot } from '../../state/slot';
import { checkOffer, sdpOf } from './policy';
import type { MediaPolicyPorts } from './response';

/** The SDP of a PRACK may be an answer instead. One that breaks the policy would set up such media all the same. */
const OFFERING = ['INVITE', 'UPDATE', 'PRACK'];

/** Set for a re-INVITE that leaves the offer to its 2xx. */
const LATE_OFFER = new Slot<{ readonly id: string; readonly cseq: number }>();

/** TS 24.229 6.3: every later offer must keep to the policies of the dialog. */
export const checkOfferInDialog = ({ settings, unfitOffers }: MediaPolicyPorts): DialogHooks => ({
  onRequest(request, subsequent) {
    const { mediaPolicies } = subsequent.dialog;
    if (mediaPolicies.length === 0 || !OFFERING.includes(request.method)) return;
    const unfit = checkOffer(settings.media, mediaPolicies, request);
    if (unfit) throw unfit;
    if (request.method === 'INVITE' && sdpOf(request).length === 0)
      LATE_OFFER.set(subsequent, { id: dialogIdOf(request), cseq: request.cseq.number });
  },
  onRouted(request) {
    if (request.method === 'ACK') unfitOffers.onAck(request);
  },
  onFinal(response, subsequent) {
    const late = response.status < 300 ? LATE_OFFER.get(subsequent) : undefined;
    const unfit = late && checkOffer(settings.media, subsequent.dialog.mediaPolicies, response);
    if (unfit) unfitOffers.add(late.id, late.cseq, unfit.reason);
  },
});
