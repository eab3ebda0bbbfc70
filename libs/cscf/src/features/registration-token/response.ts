import type { SipMessage } from '@cordboard/sip';
import type { InitialHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import { registrationIn, setRegistrationToken } from './token';

/** `registration` is one of `Registrations`. */
export function tellRegistration(
  { featureCaps }: CscfSettings,
  message: SipMessage,
  registration: string | undefined,
): void {
  if (featureCaps.registrationToken && registration !== '') setRegistrationToken(message, registration);
}

/** TS 24.229 5.4.3.2 step 5g, and for responses 5.4.3.3 steps 2b and 6. */
export const registrationTokenInResponse = ({ settings }: { readonly settings: CscfSettings }): InitialHooks => ({
  onBranch({ request, planned: { visit, callee }, context: { dialog, initial } }) {
    const registration = initial.upstream?.registration;
    dialog.registrations = {
      caller: registration === undefined ? undefined : (callee?.bindingId ?? registration),
      callee: (visit && registrationIn(request)) || undefined,
    };
  },
  onResponse(response, { dialog }) {
    if (response.status < 300) tellRegistration(settings, response, dialog.registrations?.caller);
  },
});
