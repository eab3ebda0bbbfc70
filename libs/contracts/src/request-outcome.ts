export type RequestOutcome = 'success' | 'challenge' | 'cancelled' | 'failure';

/** What a final response counts as, in history and in metrics. */
export function outcomeOf(status: number): RequestOutcome {
  if (status < 400) return 'success';
  if (status === 401 || status === 407) return 'challenge';
  return status === 487 ? 'cancelled' : 'failure';
}
