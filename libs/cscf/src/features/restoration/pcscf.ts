import type { Binding, Delivery } from '@cordboard/contracts';
import { profileOf, sameNetwork } from '@cordboard/ims';
import { parseAddress, quote, type SipRequest, unquote } from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';

/** Whether restoration covers the binding's P-CSCF. Our own access edge has no PDN connection behind it. */
function isRestorable({ settings }: Trip, { path, flow, visitedNetwork }: Binding): boolean {
  const { mode, visitedNetworks } = settings.pcscfRestoration;
  if (mode === 'off' || flow || path.length === 0) return false;
  // Note 21
  return mode === 'hss' || !visitedNetwork || visitedNetworks.some((one) => sameNetwork(one, visitedNetwork));
}

/** 5.4.3.3 step 13F. */
export function addRestorationInfo(trip: Trip, branch: SipRequest, { set }: ServedUser, binding: Binding): void {
  if (trip.settings.pcscfRestoration.mode !== 'pcrf') return;
  const imsi = isRestorable(trip, binding) && profileOf(set.state, binding.privateIdentity)?.imsi;
  branch.set('Restoration-Info', ...(imsi ? [`IMSI=${quote(imsi)}`] : []));
}

/** What the gateway needs for steps 13E and 13G, and for a 430. Undefined if no failure has consequences for the binding. */
export function deliveryTo(trip: Trip, binding: Binding): Delivery | undefined {
  const { cseq, regId, path, contact, visitedNetwork } = binding;
  const { mode, timeoutMs, behindProxies } = trip.settings.pcscfRestoration;
  // Step 13G is for a P-CSCF in the topmost Route. Behind an IBCF, the visited network acts on the IMSI.
  const watched = isRestorable(trip, binding) && (mode === 'hss' || (path.length === 1 && !visitedNetwork));
  if (!watched && !regId) return undefined;
  const direct = watched && !visitedNetwork && (path.length === 1 || behindProxies);
  return {
    cseq,
    outbound: regId > 0,
    pcscf: watched ? parseAddress(path.at(-1) ?? '').uri.text : '',
    direct,
    ics: watched && unquote(parseAddress(contact).params.get('+g.3gpp.ics') ?? '') === 'server',
    answerWithinMs: direct ? timeoutMs : 0,
  };
}
