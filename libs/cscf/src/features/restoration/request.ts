import { CxOutcome } from '@cordboard/contracts';
import { isEmergencyCall, Rejection } from '@cordboard/sip';
import { escapeXml } from '@cordboard/xml';
import { type ServedUser, servedUserIn } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';

const CLAUSE = 'TS 24.229 5.4.3.2';

/** 7.6. */
const alternativeService = (reason: string): string =>
  '<?xml version="1.0" encoding="UTF-8"?>\r\n<ims-3gpp version="1"><alternative-service><type>restoration</type>' +
  `<reason>${escapeXml(reason)}</reason><action>initial-registration</action></alternative-service></ims-3gpp>\r\n`;

/** 5.4.3.2, items I to III: the 504 that makes a phone register again. An emergency call is not to wait for that. */
export function registerAgain(trip: Trip, reason: string): Rejection {
  const { ports, request, ownRoute, settings } = trip;
  if (isEmergencyCall(request)) return new Rejection(403, CLAUSE, reason);
  const headers = [
    { name: 'Content-Type', values: ['application/3gpp-ims+xml'] },
    // The phone believes it only from the URI in its Service-Route.
    { name: 'P-Asserted-Identity', values: [`<${ownRoute || `sip:${ports.address}`}>`] },
  ];
  const body = Buffer.from(alternativeService(settings.restoration.reason));
  return new Rejection(504, CLAUSE, `the registration cannot be restored: ${reason}`, { headers, body });
}

/** TS 23.380 4.4.2: a phone sends a request, and nothing is known here of its registration. */
export async function restoreServedUser(trip: Trip, keys: readonly string[]): Promise<ServedUser> {
  const { ports } = trip;
  if (keys.length === 0) throw registerAgain(trip, 'the request has no P-Asserted-Identity');
  for (const key of keys) {
    const { result, setId, fault } = await ports.loadProfile({
      publicIdentity: key,
      restoreOnly: true,
      wildcardedIdentity: '',
      callId: trip.request.callId,
    });
    if (result?.outcome === CxOutcome.USER_UNKNOWN) continue;
    // Registering would fail as well, and the phone's next request may find the HSS back.
    if (result?.outcome === CxOutcome.UNREACHABLE) throw new Rejection(504, CLAUSE, `SAA: ${result.detail}`);
    const servedUser = setId ? servedUserIn(await ports.registrations.byId(setId), [key]) : undefined;
    if (!servedUser)
      throw registerAgain(
        trip,
        fault || (result?.outcome === CxOutcome.SUCCESS ? 'the SAA has no restoration data' : `SAA: ${result?.detail}`),
      );
    trip.note(CLAUSE, `SAA: the registration of ${key} is restored`);
    return servedUser;
  }
  throw new Rejection(403, CLAUSE, 'SAA: the HSS does not know the served user');
}
