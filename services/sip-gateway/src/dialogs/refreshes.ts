import type { Branch } from '@cordboard/contracts';
import { fitsContentType, fitsMedia } from '@cordboard/cscf';
import { addIndicator, Indicator, removeIndicators } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import type { SipMessage, SipRequest } from '@cordboard/sip';
import type { Refusal } from '../ports';

const CLAUSE = 'TS 24.229 5.4.3.2 step 0A';

/** What the tokens of a dialog keep of its initial request, for its target refreshes. */
export interface RefreshContext {
  readonly indicator?: string | undefined;
  readonly service?: string | undefined;
}

export const isTargetRefresh = (method: string): boolean => method === 'INVITE' || method === 'UPDATE';

export function refreshContext({ services }: Settings, request: SipRequest, { indicator }: Branch): RefreshContext {
  const asserted = services.checkRefreshes ? request.list('P-Asserted-Service')[0]?.toLowerCase() : undefined;
  return { indicator, service: asserted && services.definitions.find(({ icsi }) => icsi === asserted)?.icsi };
}

/** 5.4.3.2 step 0A and 5.4.3.3 step 0, for a target refresh. One without a body changes nothing. */
export function refuseOtherService({ services }: Settings, request: SipRequest, service: string): Refusal | undefined {
  const definitions = services.definitions.filter(({ icsi }) => icsi === service);
  if (!isTargetRefresh(request.method) || request.body === '' || definitions.length === 0) return undefined;
  const typed = definitions.filter((definition) => fitsContentType(definition, request));
  if (typed.some((definition) => fitsMedia(definition, request))) return undefined;
  if (typed.length > 0)
    return { status: 488, clause: CLAUSE, reason: `the SDP has media that ${service} does not allow` };
  const headers = [{ name: 'Accept', values: [definitions.flatMap(({ contentTypes }) => contentTypes).join(', ')] }];
  return { status: 415, clause: CLAUSE, reason: `the Content-Type is not one that ${service} allows`, headers };
}

/** 5.4.3.2: what we have put into the Feature-Caps of the initial request goes into each refresh that travels its way. */
export function repeatIndicator(message: SipMessage, indicator: string): void {
  if (!isTargetRefresh(message.cseq.method)) return;
  // Step 10C b iv and vi
  if (indicator.startsWith(Indicator.loopback)) removeIndicators(message, Indicator.homeVisited, Indicator.trf);
  addIndicator(message, indicator);
}
