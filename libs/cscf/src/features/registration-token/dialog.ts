import type { DialogHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import { tellRegistration } from './response';

/** TS 24.229 5.4.3.2: a target refresh repeats the token that we have put into Feature-Caps. Other requests have none. */
export const registrationTokenInDialog = ({ settings }: { readonly settings: CscfSettings }): DialogHooks => ({
  onRequest(_, { dialog, exit, recordRoutes }) {
    if (recordRoutes) dialog.registrations = { caller: exit.registrationBack, callee: exit.token.registration };
  },
  beforeSend: (request, { context }) => tellRegistration(settings, request, context.dialog.registrations?.callee),
  onResponse(response, { dialog }) {
    if (response.status < 300) tellRegistration(settings, response, dialog.registrations?.caller);
  },
});
