import { candidateKeys, isTemporaryGruu } from '@cordboard/ims';
import { Rejection } from '@cordboard/sip';
import { requireGruuOwner } from '../features/gruu/request';
import type { Location } from '../trip/location';
import { describeServedUser, type ServedUser } from '../trip/served-user';
import type { Trip } from '../trip/trip';
import { servedUserOf } from './profile';

const CLAUSE = 'TS 24.229 5.4.3.3 step 1';

/** The HSS may know a number in a form that does not lead to the profile. Step 3 would take that for a retargeting. */
function useListedForm({ request, settings }: Trip, { identity }: ServedUser): void {
  const { uri } = request;
  if (identity.wildcarded || uri.params.has('gr')) return;
  if (!candidateKeys(uri, settings.homeDomain).includes(identity.key)) request.target = identity.uri;
}

/** 5.4.3.3 step 1, for the first of `keys` that is known. `location` is set if we were the I-CSCF too. */
export async function determineCallee(trip: Trip, keys: readonly string[], location?: Location): Promise<ServedUser> {
  const servedUser = await (isTemporaryGruu(trip.request.uri)
    ? requireGruuOwner(trip)
    : servedUserOf(trip, keys, false, location));
  if (servedUser.identity.barred) throw new Rejection(404, CLAUSE, 'the served user is barred');
  useListedForm(trip, servedUser);
  trip.note(CLAUSE, `terminating, for ${describeServedUser(trip, servedUser)}`);
  return servedUser;
}
