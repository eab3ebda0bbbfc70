import type { RegistrationEvent, RegistrationSet } from '@cordboard/contracts';

/** A commit, as the side effects see it. */
export interface Committed {
  readonly setId: string;
  readonly sequence: number;
  readonly at: number;
  readonly events: readonly RegistrationEvent[];
  readonly state: RegistrationSet;
  /** It has been delivered before, or this process has stood still, so later commits may have had their effects already. */
  readonly repeated: boolean;
}
