import type { Branch, Upstream } from '@cordboard/contracts';
import { registrationIn, setRegistrationToken } from '@cordboard/cscf';
import type { SipMessage, SipRequest } from '@cordboard/sip';
import type { Ports } from './ports';

/**
 * The registration token for the side of each end. Unset: that side is to see none. With '' it is a server, but only
 * another pass knows which registration is meant, so the token stays as it comes.
 */
export type Registrations = Readonly<Record<'caller' | 'callee', string | undefined>>;

/** TS 24.229 5.4.3.2 step 5g, and for responses 5.4.3.3. `request` is as the branch sends it. */
export const registrationsOf = (
  request: SipRequest,
  { visit, callee }: Branch,
  upstream?: Upstream,
): Registrations => ({
  caller: upstream?.registration === undefined ? undefined : (callee?.bindingId ?? upstream.registration),
  callee: (visit && registrationIn(request)) || undefined,
});

export function tellRegistration({ settings }: Ports, message: SipMessage, registration: string | undefined): void {
  if (settings.featureCaps.registrationToken && registration !== '') setRegistrationToken(message, registration);
}
