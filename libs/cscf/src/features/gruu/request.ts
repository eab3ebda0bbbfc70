import { candidateKeys, isTemporaryGruu } from '@cordboard/ims';
import { Rejection } from '@cordboard/sip';
import type { Chain } from '../../trip/chain';
import { type ServedUser, servedUserIn } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { ownerOfTemporaryGruu, targetsOf } from './owner';

/** 5.4.3.2 step 1A, and RFC 5627 6.2: a GRUU in the Contact must lead back to the sender. */
export async function checkContactGruu(trip: Trip, { set, profile, binding }: ServedUser): Promise<void> {
  const { ports, request, settings } = trip;
  if (!/;gr\b/i.test(request.get('Contact') ?? '') || profile.looseRoute) return;
  const uri = request.addresses('Contact')[0]?.uri;
  if (!uri?.params.has('gr')) return;
  const owner = isTemporaryGruu(uri)
    ? await ownerOfTemporaryGruu(ports, uri)
    : servedUserIn(set, candidateKeys(uri, settings.homeDomain), binding);
  const inSet = owner?.set.id === set.id;
  // 5.4.8.2 step 5: it has a public GRUU, though no request is routed to it.
  if (inSet && binding?.emergency && ports.gruus.hasPublicGruu(binding, uri)) return;
  const devices = inSet ? targetsOf(ports, owner, uri) : [];
  if (!devices.some(({ privateIdentity }) => privateIdentity === (binding?.privateIdentity ?? privateIdentity)))
    throw new Rejection(
      403,
      'TS 24.229 5.4.3.2 step 1A',
      'the GRUU in the Contact is not a valid one of the served user',
    );
}

/** 5.4.3.3 steps 1 and 3A. */
export async function requireGruuOwner(trip: Trip): Promise<ServedUser> {
  const owner = await ownerOfTemporaryGruu(trip.ports, trip.request.uri);
  if (!owner) throw new Rejection(404, 'TS 24.229 5.4.7A.4', 'the temporary GRUU is no longer valid');
  return owner;
}

/** 5.4.3.3 step 3B: a server has been shown the public GRUU in the place of a temporary one. */
export function restoreTemporaryGruu({ request }: Trip, { temporaryGruu }: Chain): void {
  if (temporaryGruu && request.uri.params.get('gr')) request.target = temporaryGruu;
}

/** The Request-URI as servers and the phone may see it: 5.4.3.3 steps 4a and 10c. */
export async function publicForm(trip: Trip): Promise<string> {
  const { ports, request } = trip;
  if (!isTemporaryGruu(request.uri)) return request.target;
  const { identity, binding } = await requireGruuOwner(trip);
  return binding ? ports.gruus.publicGruu(identity, binding) : request.target;
}
