import type { PublicIdentity } from '@cordboard/contracts';
import type { Settings } from '@cordboard/settings';
import { type SipRequest, split } from '@cordboard/sip';

/** A P-CSCF that gives none of the indicators that we know is taken to have all that they stand for. */
function usableServices({ featureCaps }: Settings, request: SipRequest, serviceIds: readonly string[]): string[] {
  const offered = request
    .list('Feature-Caps')
    .flatMap((value) => split(value, ';').map((indicator) => indicator.replace(/[ \t]*=.*/s, '').toLowerCase()));
  const isOffered = (indicator: string): boolean => offered.includes(indicator);
  const indicates = featureCaps.mediaNeeds.some(({ indicators }) => indicators.some(isOffered));
  const lacking = featureCaps.mediaNeeds.filter(({ indicators }) => indicates && !indicators.every(isOffered));
  return serviceIds.filter((id) => !lacking.some(({ icsi }) => icsi === id));
}

/** 5.4.1.2.2F item j. */
export function serviceCaps(settings: Settings, request: SipRequest, identity: PublicIdentity | undefined): string[] {
  const icsis = settings.featureCaps.services ? usableServices(settings, request, identity?.serviceIds ?? []) : [];
  return icsis.length > 0 ? [`*;+g.3gpp.icsi-ref="${icsis.map(encodeURIComponent).join(',')}"`] : [];
}
