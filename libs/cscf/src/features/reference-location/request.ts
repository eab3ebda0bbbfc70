import { SessionCase } from '@cordboard/contracts';
import type { Chain } from '../../trip/chain';
import type { Trip } from '../../trip/trip';

const PIDF = /^application\/pidf\+xml/i;
const PIDF_PART = /^content-type[ \t]*:[ \t]*application\/pidf\+xml/im;

/** 5.4.3.2 step 4A. A diverted request is not from the served user's line. */
export function addReferenceLocation(trip: Trip, { servedUser, sessionCase }: Chain): void {
  const { request } = trip;
  const location = servedUser.profile.referenceLocation;
  if (!location || sessionCase !== SessionCase.ORIGINATING) return;
  const type = request.get('Content-Type') ?? '';
  if (PIDF.test(type) || (/^multipart\//i.test(type) && PIDF_PART.test(request.body))) return;
  if (request.list('P-Access-Network-Info').some((value) => /;[ \t]*network-provided[ \t]*(;|$)/i.test(value))) return;
  request.append('P-Access-Network-Info', location);
  trip.note('TS 24.229 5.4.3.2 step 4A', 'the network reports no location, so the reference location stands for it');
}
