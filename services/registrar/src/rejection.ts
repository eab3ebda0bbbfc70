import { CxOutcome, type CxResult, type HeaderEdit, type Plan, Planner } from '@cordboard/contracts';
import { ensureIcid, ownIoi, responseVector } from '@cordboard/cscf';
import { DISK_FULL } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { Rejection, type SipRequest, SipSyntaxError } from '@cordboard/sip';
import { ProfileError } from '@cordboard/xml';

/** What the HSS says of the user is a 403. A failure to ask it is not the user's fault. */
export function hssRejection(clause: string, answer: 'MAA' | 'SAA', result: CxResult | undefined): Rejection {
  const outcome = result?.outcome ?? CxOutcome.FAILED;
  const status = outcome === CxOutcome.UNREACHABLE ? 504 : outcome === CxOutcome.FAILED ? 500 : 403;
  return new Rejection(status, clause, `${answer}: ${result?.detail}`);
}

export const diskFull = (): Rejection => new Rejection(503, 'RFC 3261 21.5.4', DISK_FULL);

export const tooBrief = (clause: string, minExpires: number): Rejection =>
  new Rejection(423, clause, `the expiry is below ${minExpires} s`, {
    headers: [{ name: 'Min-Expires', values: [String(minExpires)] }],
  });

export function withHeaders(plan: Plan, ...headers: HeaderEdit[]): Plan {
  if (plan.action?.$case === 'answer') plan.action.answer.headers.push(...headers);
  return plan;
}

/** Runs a procedure, turns its refusals into answers, and adds the charging vector that every answer has (5.4.1.2.3, 5.4.2.1.1). */
export async function answerTo(
  request: SipRequest,
  settings: Settings,
  procedure: (planner: Planner) => Promise<Plan>,
): Promise<Plan> {
  const planner = new Planner();
  // An ICID that we must make is made once, for the answer and for all that follows from the request.
  const vector = ensureIcid(request);
  const plan = await procedure(planner).catch((error: unknown) => {
    if (error instanceof Rejection)
      return planner.answer(error.status, error.clause, error.reason, [...(error.content.headers ?? [])]);
    if (error instanceof SipSyntaxError) return planner.answer(400, 'RFC 3261 8.2', error.message);
    if (!(error instanceof ProfileError)) throw error;
    return planner.answer(500, 'TS 24.229 5.4.1.2.2 step 5', `the user profile cannot be read: ${error.message}`);
  });
  const ioi = ownIoi(settings, planner.upstream?.server ? 'type3' : 'type1');
  return withHeaders(
    { ...plan, upstream: undefined },
    { name: 'P-Charging-Vector', values: [responseVector(vector, ioi)] },
  );
}
