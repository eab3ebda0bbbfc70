import type { DialogHooks } from '../../hooks';
import { applyPrivacy, repeatPrivacy } from './privacy';

/** Someone who has withheld their identity when the dialog began does so in all of it. */
export const privacyInDialog: DialogHooks = {
  onRequest(request, { dialog }) {
    if (dialog.withholds.caller) repeatPrivacy(request);
  },
  beforeSend(request, { context }) {
    if (context.dialog.toUser) applyPrivacy(request);
  },
  beforeResponse(response, { dialog }) {
    if (dialog.withholds.callee) repeatPrivacy(response);
    if (dialog.fromUser) applyPrivacy(response);
  },
};
