import { CxOutcome } from '@cordboard/contracts';
import { isEmergencyCall } from '@cordboard/sip';
import { escapeXml } from '@cordboard/xml';
import { type Pass, Refusal } from '../pass';
import { type ServedUser, servedUserIn } from '../served-user';

const CLAUSE = 'TS 24.229 5.4.3.2';

/** 7.6. */
const alternativeService = (reason: string): string =>
  '<?xml version="1.0" encoding="UTF-8"?>\r\n<ims-3gpp version="1"><alternative-service><type>restoration</type>' +
  `<reason>${escapeXml(reason)}</reason><action>initial-registration</action></alternative-service></ims-3gpp>\r\n`;

/** Items I to III: the 504 that makes a phone register again. An emergency call is not to wait for that. */
export function registerAgain(pass: Pass, reason: string): Refusal {
  const { ports, request, ownRoute } = pass;
  if (isEmergencyCall(request)) return pass.refusal(403, CLAUSE, reason);
  const headers = [
    { name: 'Content-Type', values: ['application/3gpp-ims+xml'] },
    // The phone believes it only from the URI in its Service-Route.
    { name: 'P-Asserted-Identity', values: [`<${ownRoute || `sip:${ports.address}`}>`] },
  ];
  const body = Buffer.from(alternativeService(ports.settings.restoration.reason));
  pass.note(CLAUSE, `the registration cannot be restored: ${reason}`);
  return new Refusal(
    pass.plan({ $case: 'answer', answer: { status: 504, headers, body, authenticationFailed: false } }),
  );
}

/** TS 23.380 4.4.2: a phone sends a request, and nothing is known here of its registration. */
export async function restoreServedUser(pass: Pass, keys: readonly string[]): Promise<ServedUser> {
  const { ports } = pass;
  if (keys.length === 0) throw registerAgain(pass, 'the request has no P-Asserted-Identity');
  for (const key of keys) {
    const { result, setId, fault } = await ports.loadProfile({
      publicIdentity: key,
      restoreOnly: true,
      wildcardedIdentity: '',
      callId: pass.request.callId,
    });
    if (result?.outcome === CxOutcome.USER_UNKNOWN) continue;
    // Registering would fail as well, and the phone's next request may find the HSS back.
    if (result?.outcome === CxOutcome.UNREACHABLE) throw pass.refusal(504, CLAUSE, `SAA: ${result.detail}`);
    const servedUser = setId ? servedUserIn(await ports.registrations.byId(setId), [key]) : undefined;
    if (!servedUser)
      throw registerAgain(
        pass,
        fault || (result?.outcome === CxOutcome.SUCCESS ? 'the SAA has no restoration data' : `SAA: ${result?.detail}`),
      );
    pass.note(CLAUSE, `SAA: the registration of ${key} is restored`);
    return servedUser;
  }
  throw pass.refusal(403, CLAUSE, 'SAA: the HSS does not know the served user');
}
