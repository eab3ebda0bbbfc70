import { addIndicator, indicatorIn, removeIndicators } from '@cordboard/ims';
import type { SipMessage } from '@cordboard/sip';

const NAME = '+g.3gpp.registration-token';

/** TS 24.229 7.9.7 and 7.9A.8: as a feature tag and as an indicator. Its value is the id of the binding. */
export const registrationToken = (bindingId: string): string => `${NAME}="<${bindingId}>"`;

export const registrationIn = (message: SipMessage): string =>
  /^\w{1,32}$/.exec(indicatorIn(message, NAME) ?? '')?.[0] ?? '';

/** Without `bindingId`, any token is taken out. */
export function setRegistrationToken(message: SipMessage, bindingId = ''): void {
  if (bindingId) addIndicator(message, registrationToken(bindingId));
  else if (message.has('Feature-Caps')) removeIndicators(message, NAME);
}
