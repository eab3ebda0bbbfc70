import type { LoadSubscription } from '@cordboard/contracts';
import type { Clock } from '@cordboard/time';

const shifted = (state: LoadSubscription, byMs: number, sentAt: number | undefined): LoadSubscription => ({
  ...state,
  sentAt,
  dueAt: state.dueAt + byMs,
  endsAt: state.endsAt + byMs,
  grantedUntil: state.grantedUntil + byMs,
});

/** Each gateway keeps the times by its own monotonic clock. Between gateways only their distance from `sentAt` counts. */
export function toMesh(state: LoadSubscription, clock: Clock): LoadSubscription {
  const sentAt = clock.wall();
  return shifted(state, sentAt - clock.now(), sentAt);
}

export const fromMesh = (state: LoadSubscription, clock: Clock): LoadSubscription =>
  shifted(state, clock.now() - (state.sentAt ?? clock.wall()), undefined);

/** Of two copies, all gateways choose the same one: that with the higher revision, and else the higher Call-ID. */
export const supersedes = (theirs: LoadSubscription, own: LoadSubscription): boolean =>
  theirs.revision === own.revision ? theirs.callId > own.callId : theirs.revision > own.revision;
