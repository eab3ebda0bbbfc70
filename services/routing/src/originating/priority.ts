import { mayUsePriority, retryAfterSeconds } from '@cordboard/cscf';
import type { Pass } from '../pass';
import type { ServedUser } from '../served-user';

const CLAUSE = 'TS 24.229 5.4.3.2';

/** RFC 4412 4.6.4: a phone has the priority that its profile gives it. */
export function authorisePriority(pass: Pass, { identity }: ServedUser): void {
  const { request, origin, ports } = pass;
  if (!request.has('Resource-Priority')) return;
  const authorised = request.list('Resource-Priority').filter((value) => mayUsePriority(identity, value));
  if (authorised.length > 0) pass.note(CLAUSE, `the profile authorises the priority ${authorised.join(', ')}`);
  else if (origin.admittedOnClaim) {
    const seconds = String(retryAfterSeconds(ports.settings.overload.retryAfterSeconds));
    throw pass.refusal(503, CLAUSE, 'the core is overloaded, and the profile does not authorise that priority', [
      { name: 'Retry-After', values: [seconds] },
    ]);
  }
  // A P-CSCF that the operator vouches for may have authorised the others, for an application server to decide on.
  if (!origin.vouched) request.set('Resource-Priority', ...(authorised.length ? [authorised.join(', ')] : []));
}
