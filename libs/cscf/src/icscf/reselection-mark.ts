import { isSipUri, type SipRequest } from '@cordboard/sip';
import type { Trip } from '../trip/trip';

const PARAMETER = 'scscf-reselection';

/** 5.3.1.3 and 5.3.2.2: tells an S-CSCF that it takes the place of one that has failed. */
export function markReselection(trip: Trip, clause: string): void {
  const { request } = trip;
  if (!isSipUri(request.uri)) return;
  request.target += `;${PARAMETER}`;
  trip.note(clause, `the Request-URI gets ${PARAMETER}`);
}

/** It is for one S-CSCF alone, and ours needs no telling. */
export function removeReselectionMark(request: SipRequest): void {
  if (request.uri.params.has(PARAMETER))
    request.target = request.target.replace(/;scscf-reselection(=[^;?@]*)?(?=[;?]|$)/gi, '');
}
