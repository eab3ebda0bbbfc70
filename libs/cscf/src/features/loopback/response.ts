import type { InitialHooks } from '../../hooks';

/** The dialog keeps what routing has put into Feature-Caps, for its target refreshes. */
export const saveIndicator: InitialHooks = {
  onBranch({ planned, context }) {
    context.dialog.indicator = planned.indicator;
  },
};
