import {
  AssignmentType,
  CxOutcome,
  type LoadProfileRequest,
  LoadProfileResponse,
  type ServerAssignmentAnswer,
} from '@cordboard/contracts';
import { formsOf, identityIn, parseUserProfile, profileOf } from '@cordboard/ims';
import { Rejection } from '@cordboard/sip';
import { ProfileError, ProfileTooLarge } from '@cordboard/xml';
import { execute } from '../execute';
import { admit, type Outlook, withOutlook } from '../hss/outlook';
import { reconcileAfterSar } from '../hss/settle';
import { pushProfile } from '../hss/update-profile';
import type { Ports } from '../ports';
import { profileFrom } from '../profile';
import { fetchRestoration, restore } from '../restore';
import { setRegisteredWith } from '../selection';
import { Crossed } from '../set/crossings';

const { UNSPECIFIED, ADMINISTRATIVE_DEREGISTRATION, DEREGISTRATION_TOO_MUCH_DATA } = AssignmentType;

/** Keeps the profile, so that an RTR or PPR finds it. Resolves with the id of its set. */
async function serveUnregistered(
  ports: Ports,
  { publicIdentity, callId }: LoadProfileRequest,
  { userData, privateIdentity }: ServerAssignmentAnswer,
  outlook: Outlook,
): Promise<string> {
  const owner = privateIdentity || parseUserProfile(userData?.profileXml ?? '').privateIdentity;
  const fetched = await profileFrom(ports, owner, userData, undefined);
  const listed = formsOf(publicIdentity, ports.settings.homeDomain).find((key) => identityIn(fetched, [key]));
  if (!listed) throw new ProfileError('it lacks the identity that was asked for');
  const bound = await setRegisteredWith(ports, fetched);
  if (bound) {
    // The HSS has given a registered user another identity, and has not pushed it.
    const { identities, referenceLocation } = fetched;
    const update = { privateIdentity: owner, contents: { identities, referenceLocation }, userData, callId };
    const isReached = outlook.known?.id === bound.id && identityIn(profileOf(bound.state, owner), [listed]);
    if (!isReached) await pushProfile(ports, bound, update);
    return bound.id;
  }
  const unregisteredUntil = ports.now() + 1000 * ports.settings.registration.unregisteredSeconds;
  const profile = { ...fetched, unregisteredUntil };
  const { setId, premise } = await admit(ports, outlook, { profile, publicIdentity: listed, callId });
  await execute(ports, setId, { kind: 'serveUnregistered', profile, premise });
  return setId;
}

async function load(ports: Ports, request: LoadProfileRequest, outlook: Outlook): Promise<LoadProfileResponse> {
  const { publicIdentity, restoreOnly, wildcardedIdentity } = request;
  const { known, isRepeat } = outlook;
  const isCurrent =
    known?.state.bindings.length || known?.state.profiles.some((one) => one.unregisteredUntil > ports.settledNow());
  // Another request for the user has been quicker.
  if (known && isRepeat && !restoreOnly && isCurrent)
    return LoadProfileResponse.create({
      result: { outcome: CxOutcome.SUCCESS, detail: 'DIAMETER_SUCCESS' },
      setId: known.id,
    });

  const type = AssignmentType.UNREGISTERED_USER;
  const answer = await (restoreOnly
    ? fetchRestoration(ports, '', publicIdentity)
    : ports.serverAssignment({
        privateIdentity: '',
        publicIdentity,
        type,
        userDataAvailable: false,
        wildcardedIdentity,
      }));
  const { result, otherServer, privateIdentity, userData } = answer;
  const isTooLarge = result?.outcome === CxOutcome.TOO_MUCH_DATA;
  if (result?.outcome !== CxOutcome.SUCCESS && !isTooLarge) return LoadProfileResponse.create({ result, otherServer });
  let release = UNSPECIFIED;
  let restored = '';
  try {
    if (isTooLarge) throw new ProfileTooLarge(result.detail);
    restored = await restore(ports, answer, publicIdentity, outlook);
    // Open5GS sends no User-Data for an unregistered user.
    if (restored || restoreOnly || !userData?.profileXml.length)
      return LoadProfileResponse.create({ result, setId: restored });
    // It keeps a registration that is over.
    if (answer.alreadyRegistered) release = ADMINISTRATIVE_DEREGISTRATION;
    return LoadProfileResponse.create({ result, setId: await serveUnregistered(ports, request, answer, outlook) });
  } catch (error) {
    if (error instanceof ProfileTooLarge) release = DEREGISTRATION_TOO_MUCH_DATA;
    if (!(error instanceof ProfileError)) throw error;
    return LoadProfileResponse.create({ result: { ...result, outcome: CxOutcome.SUCCESS }, fault: error.message });
  } finally {
    // The HSS now takes the user for unregistered, though a REGISTER may have come first.
    if (!restoreOnly && !restored)
      await reconcileAfterSar(ports, { privateIdentity, publicIdentity, setId: '', release, reassign: true });
  }
}

/** TS 29.228 6.1.2: we are to serve a user who has no binding here. The HSS may have kept those that we have lost. */
export async function loadProfile(ports: Ports, request: LoadProfileRequest): Promise<LoadProfileResponse> {
  const { publicIdentity } = request;
  const forms = formsOf(publicIdentity, ports.settings.homeDomain);
  const known = (await Promise.all(forms.map((key) => ports.registrations.byIdentity(key)))).find(Boolean);
  try {
    return await withOutlook(ports, { publicIdentity, known }, (outlook) => load(ports, request, outlook));
  } catch (error) {
    if (!(error instanceof Crossed || error instanceof Rejection)) throw error;
    return LoadProfileResponse.create({ result: { outcome: CxOutcome.FAILED, detail: error.message } });
  }
}
