import { createRefusal, createResponse, reasonPhrase } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';
import type { BranchResult } from './target';

/** Responses that tell the caller how to try again. */
const INFORMATIVE = [401, 407, 415, 420, 484];
const CHALLENGES = ['WWW-Authenticate', 'Proxy-Authenticate'];

/** Lower is better: 6xx, then by class; within one, a real answer before a failure to get any. */
function rank({ status, response }: BranchResult): number {
  if (status >= 600) return 0;
  const order = INFORMATIVE.includes(status) ? 0 : !response || status === 408 || status === 503 ? 2 : 1;
  return 10 * Math.floor(status / 100) + order;
}

/** RFC 3261 16.7 steps 6 and 7. */
export function bestResponse(request: SipRequest, results: readonly BranchResult[]): SipResponse {
  const best = results.toSorted((a, b) => rank(a) - rank(b))[0] ?? { status: 480, cause: 'there is no target' };
  const response =
    best.response ??
    best.rejection?.responseTo(request) ??
    (best.cause ? createRefusal(request, best.status, best.cause) : createResponse(request, best.status));
  // A 503 would tell the previous hop that we ourselves are down, and a 430 is not for endpoints (RFC 5626 11.5).
  // RFC 7339 5.10 and RFC 7200 5.4 ask for that 503, though.
  if ((best.status === 503 && !best.heldBack) || best.status === 430) {
    response.status = best.status === 503 ? 500 : 480;
    response.reason = reasonPhrase(response.status);
    response.remove('Retry-After');
  }
  if (best.status === 401 || best.status === 407) {
    for (const other of results) {
      if (other === best || (other.status !== 401 && other.status !== 407)) continue;
      for (const name of CHALLENGES) for (const line of other.response?.lines(name) ?? []) response.append(name, line);
    }
  }
  return response;
}
