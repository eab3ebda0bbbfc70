import {
  AssignmentType,
  CxOutcome,
  type LoadProfileRequest,
  LoadProfileResponse,
  type ServerAssignmentAnswer,
} from '@cordboard/contracts';
import { formsOf, identityIn, parseUserProfile, ProfileError } from '@cordboard/ims';
import type { Ports } from '../ports';
import { profileFrom } from '../profile';
import { fetchRestoration, restore } from '../restoration/restore';
import { execute } from '../set/decider';
import { setFor } from '../set/indexing';

/** Keeps the profile, so that an RTR or PPR finds it. Resolves with the id of its set, or with '' if there is none. */
async function serveUnregistered(
  ports: Ports,
  publicIdentity: string,
  { userData, privateIdentity }: ServerAssignmentAnswer,
): Promise<string> {
  // Open5GS sends no User-Data for an unregistered user.
  if (!userData?.profileXml.length) return '';
  const owner = privateIdentity || parseUserProfile(userData.profileXml).privateIdentity;
  const fetched = await profileFrom(ports, owner, userData, undefined);
  const listed = formsOf(publicIdentity, ports.settings.homeDomain).find((key) => identityIn(fetched, [key]));
  if (!listed) throw new ProfileError('it lacks the identity that was asked for');
  const profile = {
    ...fetched,
    unregisteredUntil: ports.now() + 1000 * ports.settings.registration.unregisteredSeconds,
  };
  const setId = await setFor(ports, listed, profile);
  await execute(ports, setId, { kind: 'serveUnregistered', profile });
  return setId;
}

/** TS 29.228 6.1.2: we are to serve a user who has no binding here. The HSS may have kept those that we have lost. */
export async function loadProfile(
  ports: Ports,
  { publicIdentity, restoreOnly, wildcardedIdentity }: LoadProfileRequest,
): Promise<LoadProfileResponse> {
  const answer = await (restoreOnly
    ? fetchRestoration(ports, '', publicIdentity)
    : ports.serverAssignment({
        privateIdentity: '',
        publicIdentity,
        type: AssignmentType.UNREGISTERED_USER,
        userDataAvailable: false,
        wildcardedIdentity,
      }));
  const { result, otherServer } = answer;
  if (result?.outcome !== CxOutcome.SUCCESS) return LoadProfileResponse.create({ result, otherServer });
  try {
    const known = answer.restoration.length > 0 ? await ports.registrations.byIdentity(publicIdentity) : undefined;
    const restored = await restore(ports, answer, publicIdentity, known);
    const setId = restored || restoreOnly ? restored : await serveUnregistered(ports, publicIdentity, answer);
    return LoadProfileResponse.create({ result, setId });
  } catch (error) {
    if (!(error instanceof ProfileError)) throw error;
    return LoadProfileResponse.create({ result, fault: error.message });
  }
}
