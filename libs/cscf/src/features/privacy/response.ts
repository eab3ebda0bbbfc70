import type { InitialHooks } from '../../hooks';
import { applyPrivacy, withholdsIdentity } from './privacy';

/** Privacy is applied towards the side of a served user: TS 24.229 5.4.3.3 step 12, and for responses 5.4.3.2. */
export const privacy: InitialHooks = {
  onBranch({ request, context }) {
    context.dialog.withholds = { caller: withholdsIdentity(request) };
  },
  beforeSend(request, { context }) {
    if (context.dialog.toUser) applyPrivacy(request);
  },
  beforeResponse(response, { upstream }) {
    if (upstream?.userSide) applyPrivacy(response);
  },
};
