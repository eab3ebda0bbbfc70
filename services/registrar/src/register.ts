import { AssignmentType, type Origin, type Plan, RegistrationSet } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { isEmergencyRegistration, liveBindings, profileOf, registrantOf } from '@cordboard/ims';
import { authParam, Rejection, type SipRequest, SipSyntaxError } from '@cordboard/sip';
import { authenticate } from './authentication/authenticate';
import { checkWebFunctions, webFunctionsOf, webRejection } from './authentication/web-functions';
import { bindContact } from './bindings/bind';
import { checkBulkAllowed } from './bindings/bulk';
import { registrationUnderLostIdentity, unbindContacts } from './bindings/unbind';
import { intentOf } from './contacts';
import { reportFailedAuthentication } from './hss/settle';
import type { Attempt, Ports } from './ports';
import { answerTo, diskFull, withHeaders } from './rejection';
import { restoreMissing } from './restore';
import { contactHeader } from './success/headers';

/** sec-agree is the P-CSCF's business, but Kamailio's leaves it in. */
const EXTENSIONS = ['path', 'sec-agree', 'outbound', 'gruu'];
const MAX_IDENTITY_BYTES = 512;
const MAX_PATH_BYTES = 4096;

function checkRequest({ settings }: Ports, request: SipRequest): void {
  const isKnown = (tag: string): boolean => EXTENSIONS.includes(tag) || (tag === 'gin' && settings.bulkNumbers.enabled);
  const unsupported = request.list('Require').filter((tag) => !isKnown(tag.toLowerCase()));
  if (unsupported.length > 0) {
    throw new Rejection(420, 'RFC 3261 10.3 step 2', 'Require names an unknown extension', {
      headers: [{ name: 'Unsupported', values: [unsupported.join(', ')] }],
    });
  }
  if (request.lines('Path').join().length + request.callId.length > MAX_PATH_BYTES) {
    throw new SipSyntaxError(`Path and Call-ID have more than ${MAX_PATH_BYTES} bytes`);
  }
}

async function authenticateAndApply(ports: Ports, attempt: Attempt): Promise<Plan> {
  const { request, planner, credentials } = attempt;
  checkRequest(ports, request);
  if (ports.isDiskFull() && !isEmergencyRegistration(request)) throw diskFull();
  if (attempt.publicIdentity.length + attempt.privateIdentity.length > MAX_IDENTITY_BYTES)
    throw new SipSyntaxError(`the two identities have more than ${MAX_IDENTITY_BYTES} bytes`);
  const intent = intentOf(request, ports.settings.registration.defaultExpires);
  checkBulkAllowed(ports.settings, intent);
  checkWebFunctions(ports.settings, attempt);

  let loading: Promise<FoundSet | undefined> | undefined;
  const findSet = (): Promise<FoundSet | undefined> =>
    (loading ??= ports.registrations.byIdentity(attempt.publicIdentity));
  // An answer to a challenge is nearly always right, so the set is read while the answer is checked.
  if (credentials && authParam(credentials, 'response')) findSet().catch(() => undefined);
  const report = (): Promise<void> => reportFailedAuthentication(ports, attempt, AssignmentType.AUTHENTICATION_FAILURE);
  const outcome = await authenticate(ports, attempt, intent, findSet).catch(async (error: unknown) => {
    // The bundled schemes fail without a challenge.
    if (error instanceof Rejection && error.status === 403 && ports.awaitAuth.stop(attempt)) await report();
    throw error;
  });
  if ('decisions' in outcome) {
    if (outcome.action?.$case !== 'answer' || !outcome.action.answer.authenticationFailed) return outcome;
    ports.awaitAuth.stop(attempt);
    await report();
    return outcome;
  }

  const found = await findSet();
  // While the user is registered, the HSS keeps the stored profile current.
  const registered =
    attempt.webFunctions &&
    liveBindings(found?.state, ports.settledNow()).some((one) => one.privateIdentity === attempt.privateIdentity);
  const barred =
    registered && webRejection(attempt, profileOf(found?.state, attempt.privateIdentity)?.allowedWebFunctions);
  if (barred) throw barred;
  const info = { name: 'Authentication-Info', values: outcome.authenticationInfo };
  if (intent.kind === 'bind') return withHeaders(await bindContact(ports, attempt, intent, outcome, found), info);
  if (intent.kind === 'unbind') {
    const kept = await registrationUnderLostIdentity(ports, attempt, found);
    if (kept) return withHeaders(await unbindContacts(ports, { ...attempt, ...kept }, intent.contacts, kept.set), info);
    // 5.4.1.4.1 step 1
    const restored = await restoreMissing(ports, [attempt.privateIdentity], attempt.publicIdentity, found);
    const set = restored ? await ports.registrations.byIdentity(attempt.publicIdentity) : found;
    return withHeaders(await unbindContacts(ports, attempt, intent.contacts, set), info);
  }
  const accepted = {
    ...attempt,
    setId: found?.id ?? '',
    state: found?.state ?? RegistrationSet.create(),
    now: ports.now(),
  };
  return planner.answer(200, 'RFC 3261 10.3 step 8', 'the bindings are listed', [contactHeader(ports, accepted), info]);
}

/** TS 24.229 5.4.1.2, 5.4.1.4 and 5.4.8. */
export function register(ports: Ports, request: SipRequest, origin: Origin): Promise<Plan> {
  const { homeDomain } = ports.settings;
  return answerTo(request, ports.settings, async (planner) =>
    authenticateAndApply(ports, {
      request,
      origin,
      planner,
      ...registrantOf(request, homeDomain),
      webFunctions: webFunctionsOf(ports.settings, request),
    }),
  );
}
