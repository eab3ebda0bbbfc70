import type { InitialHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';

/** The dialog keeps the ICSI that was asserted, for the check of its target refreshes. */
export const saveService = ({ settings: { services } }: { readonly settings: CscfSettings }): InitialHooks => ({
  onBranch({ request, context }) {
    const asserted = services.checkRefreshes ? request.list('P-Asserted-Service')[0]?.toLowerCase() : undefined;
    context.dialog.service = asserted && services.definitions.find(({ icsi }) => icsi === asserted)?.icsi;
  },
});
