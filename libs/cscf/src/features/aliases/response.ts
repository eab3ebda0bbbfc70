import { assertAlias } from '@cordboard/ims';
import type { InitialHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';

/** TS 24.229 5.4.3.3, step 3 for responses: the callee is asserted in both the SIP and the tel form. */
export const assertCalleeAlias = ({ settings }: { readonly settings: CscfSettings }): InitialHooks => ({
  onResponse(response, { aliases }) {
    if (aliases) assertAlias(response, aliases, settings.homeDomain);
  },
});
