import { addIndicator, Indicator, removeIndicators } from '@cordboard/ims';
import type { SipMessage } from '@cordboard/sip';
import { isTargetRefresh } from '../../dialog/identity';
import type { DialogHooks } from '../../hooks';

function repeat(message: SipMessage, indicator: string): void {
  if (!isTargetRefresh(message.cseq.method)) return;
  // Step 10C b iv and vi
  if (indicator.startsWith(Indicator.loopback)) removeIndicators(message, Indicator.homeVisited, Indicator.trf);
  addIndicator(message, indicator);
}

/** 5.4.3.2: what we have put into the Feature-Caps of the initial request goes into each refresh that travels its way. */
export const repeatIndicator: DialogHooks = {
  onRequest(request, { exit: { carried } }) {
    if (carried.requestIndicator) repeat(request, carried.requestIndicator);
  },
  beforeResponse(response, { exit: { carried } }) {
    if (carried.responseIndicator && response.status < 300) repeat(response, carried.responseIndicator);
  },
};
