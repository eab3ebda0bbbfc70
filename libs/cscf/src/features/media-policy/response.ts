import { dialogIdOf } from '../../dialog/identity';
import type { InitialHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import { Slot } from '../../state/slot';
import { checkOffer, sdpOf } from './policy';
import type { UnfitOffers } from './unfit-offers';

export interface MediaPolicyPorts {
  readonly settings: CscfSettings;
  readonly unfitOffers: UnfitOffers;
}

/** An INVITE that has left the offer to its 2xx. */
interface LateOffer {
  readonly cseq: number;
  /** What is wrong with the offer of each dialog that breaks a policy. */
  readonly faults: Map<string, string>;
}

/** Those of every plan so far. */
const POLICIES = new Slot<number[]>();
const LATE_OFFER = new Slot<LateOffer>();

/** TS 24.229 6.3: the dialog keeps its policies, and an offer in the 2xx must keep to them. */
export const checkOfferInAnswer = ({ settings, unfitOffers }: MediaPolicyPorts): InitialHooks => ({
  onRouted(_, initial, { action }) {
    const policies = action?.$case === 'forwarding' ? action.forwarding.mediaPolicies : [];
    if (policies.length > 0) POLICIES.set(initial, [...new Set([...(POLICIES.get(initial) ?? []), ...policies])]);
  },
  onBranch({ request, context: branch }) {
    const policies = POLICIES.get(branch.initial);
    if (!policies) return;
    branch.dialog.mediaPolicies = policies;
    if (request.method === 'INVITE' && sdpOf(request).length === 0)
      LATE_OFFER.set(branch, { cseq: request.cseq.number, faults: new Map() });
  },
  onResponse(response, branch) {
    const late = LATE_OFFER.get(branch);
    if (!late || !branch.legs || response.status < 200) return;
    const fault = checkOffer(settings.media, branch.dialog.mediaPolicies, response)?.reason;
    const id = dialogIdOf(response);
    if (!fault || late.faults.has(id)) return;
    late.faults.set(id, fault);
    branch.initial.note('TS 24.229 6.3', `in the 2xx, ${fault}: an ACK that answers it ends the call`);
  },
  // By now the call is on record, so that it can be released.
  onBranchResult({ status, response }, branch) {
    const late = LATE_OFFER.get(branch);
    if (!late || !response || status < 200 || status >= 300) return;
    const id = dialogIdOf(response);
    const fault = late.faults.get(id);
    if (fault) unfitOffers.add(id, late.cseq, fault);
  },
});
