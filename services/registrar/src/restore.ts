import { AssignmentType, CxOutcome, type Profile, type ServerAssignmentAnswer } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { identityIn, profileOf, usableIdentities } from '@cordboard/ims';
import { execute } from './execute';
import { admit, type Outlook, withOutlook } from './hss/outlook';
import { contactsFrom } from './hss/restoration-data';
import { reconcileOwner } from './hss/settle';
import type { Ports } from './ports';
import { profileFrom } from './profile';
import { setRegisteredWith } from './selection';
import { MAX_BINDINGS } from './set/binding-rules';
import { Crossed } from './set/crossings';
import { hasDeparted } from './set/departures';

/** TS 23.380 4.4.2: asks for the profile and the restoration data, and changes nothing in the HSS. */
export async function fetchRestoration(
  ports: Ports,
  privateIdentity: string,
  publicIdentity: string,
): Promise<ServerAssignmentAnswer> {
  const type = AssignmentType.NO_ASSIGNMENT;
  const answer = await ports.serverAssignment({ privateIdentity, publicIdentity, type, userDataAvailable: false });
  // PyHSS, which has no restoration, takes it for a deregistration.
  if (answer.result?.outcome === CxOutcome.SUCCESS && !answer.restores)
    await reconcileOwner(ports, answer.privateIdentity || privateIdentity, publicIdentity, AssignmentType.UNSPECIFIED);
  return answer;
}

/** Those who share an identity may each have others of their own, so one's profile does not do for another. */
async function ownProfile(
  ports: Ports,
  answer: ServerAssignmentAnswer,
  privateIdentity: string,
  publicIdentity: string,
): Promise<Profile | undefined> {
  const isOwn = answer.privateIdentity ? answer.privateIdentity === privateIdentity : answer.restoration.length === 1;
  const { result, userData } = isOwn ? answer : await fetchRestoration(ports, privateIdentity, publicIdentity);
  if (result?.outcome !== CxOutcome.SUCCESS || !userData?.profileXml.length) return undefined;
  return { ...(await profileFrom(ports, privateIdentity, userData, undefined)), backedUp: true };
}

/**
 * Commits the registrations in the restoration data of an SAA. Resolves with the id of their set, or with '' if there are none.
 * The log knows better than the HSS, which may not have heard yet that a binding has ended. Throws ProfileError and Crossed.
 */
export async function restore(
  ports: Ports,
  answer: ServerAssignmentAnswer,
  publicIdentity: string,
  outlook: Outlook,
): Promise<string> {
  if (!ports.settings.restoration.enabled || answer.result?.outcome !== CxOutcome.SUCCESS) return '';
  let setId = '';
  for (const info of answer.restoration.slice(0, MAX_BINDINGS)) {
    const isBound = outlook.known?.state.bindings.some(
      ({ privateIdentity }) => privateIdentity === info.privateIdentity,
    );
    if (!info.privateIdentity || isBound) continue;
    const profile = await ownProfile(ports, answer, info.privateIdentity, publicIdentity);
    const identity = identityIn(profile, [publicIdentity]);
    const key = (identity?.barred === false ? identity : usableIdentities(profile)[0])?.key;
    const kept = identity && key ? contactsFrom(ports, info, key) : [];
    if (!profile || kept.length === 0 || (await setRegisteredWith(ports, profile))) continue;
    const { setId: id, snapshot, premise } = await admit(ports, outlook, { profile, publicIdentity, callId: '' });
    const contacts = kept.filter(({ binding }) => !hasDeparted(snapshot.state, binding));
    if (contacts.length === 0) continue;
    for (const { binding } of contacts) await ports.registrations.indexFlow(id, binding.flow);
    await execute(ports, id, { kind: 'restore', profile, contacts, premise });
    setId = id;
  }
  return setId;
}

/** TS 23.380 4.2.3 and TS 24.229 5.4.1.4.1 step 1: restores those of these private identities that the log has lost. True if any. */
export async function restoreMissing(
  ports: Ports,
  privateIdentities: readonly string[],
  publicIdentity: string,
  known: FoundSet | undefined,
): Promise<boolean> {
  const missing = privateIdentities.find((one) => !profileOf(known?.state, one));
  if (!ports.settings.restoration.enabled || !missing) return false;
  const restoring = withOutlook(ports, { publicIdentity, known, privateIdentity: missing }, async (outlook) =>
    restore(ports, await fetchRestoration(ports, missing, publicIdentity), publicIdentity, outlook),
  );
  // Whoever keeps crossing it is registering or being deregistered.
  return !!(await restoring.catch((error: unknown) => (error instanceof Crossed ? '' : Promise.reject(error))));
}
