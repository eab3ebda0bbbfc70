import {
  AssignmentType,
  Binding,
  CxOutcome,
  type Plan,
  type Profile,
  RegistrationSet,
  RemovalReason,
  type ServerAssignmentAnswer,
  type ServerAssignmentRequest,
} from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { identityIn, phoneSource, profileOf, roamingNetworkOf, usableIdentities } from '@cordboard/ims';
import { fromOctets, Rejection } from '@cordboard/sip';
import { isConnection } from '@cordboard/sip-cluster';
import { ProfileTooLarge } from '@cordboard/xml';
import type { Authenticated } from '../authentication/authenticated';
import { webRejection } from '../authentication/web-functions';
import { hasRegId, type Intent, pathSupportsOutbound, sameContact, supports, type Wanted } from '../contacts';
import { RegistrationType, sealIfWanted } from '../effects/third-party';
import { execute } from '../execute';
import { Assignment } from '../hss/assignment';
import { isSameUser } from '../hss/debts';
import { admit, type Outlook, withOutlook } from '../hss/outlook';
import { backupOf } from '../hss/restoration-data';
import { joinOtherSets, otherSetsAmong } from '../other-sets';
import type { Attempt, Ports } from '../ports';
import { profileFrom } from '../profile';
import { hssRejection, tooBrief } from '../rejection';
import { restore, restoreMissing } from '../restore';
import { bindingsWith, checkBind } from '../set/binding-rules';
import { Crossed, crossingsOf } from '../set/crossings';
import { boundIn, eventsOf } from '../set/events';
import { noteOptions, successHeaders } from '../success/headers';

type BindIntent = Extract<Intent, { kind: 'bind' }>;

const step = (number: string): string => `TS 24.229 5.4.1.2.2 step ${number}`;

/** Steps 6 to 8. */
function bindingFor(
  ports: Ports,
  attempt: Attempt,
  { contact, expires }: Wanted,
  { scheme, bearerNetworks, tlsProtected, keptNonce }: Authenticated,
): Binding {
  const { request, privateIdentity, publicIdentity, origin } = attempt;
  const { minExpires, maxExpires } = ports.settings.registration;
  if (hasRegId(request) && scheme === 'auth-done')
    throw new Rejection(403, 'TS 24.229 5.4.1.2.2E step 1', 'auth-done does not go with reg-id');
  if (hasRegId(request) && supports(request, 'outbound') && !pathSupportsOutbound(request)) {
    throw new Rejection(439, step('4B'), 'the first Path value has no "ob"');
  }
  if (expires < minExpires) throw tooBrief('TS 24.229 5.4.1.2.3', minExpires);
  const now = ports.now();
  const cseq = request.cseq.number;
  return Binding.create({
    id: ports.randomHex(6),
    ...contact,
    privateIdentity,
    publicIdentity,
    path: [...request.list('Path')],
    expiresAt: now + 1000 * Math.min(expires, maxExpires),
    registeredAt: now,
    callId: request.callId,
    cseq,
    gruuEpoch: ports.randomHex(6),
    firstCseq: cseq,
    flow: origin.flow,
    connection: isConnection(origin.flow) ? origin.flowReference : undefined,
    visitedNetwork: roamingNetworkOf(request, ports.settings),
    userAgent: fromOctets(request.get('User-Agent')?.slice(0, 200) ?? ''),
    authenticationScheme: scheme,
    bearerNetworks,
    tlsProtected,
    source: origin.passedOn ? phoneSource(request, ports.settings.trustedPeers) : undefined,
    keptNonce,
  });
}

/** Step 5. The profile is always asked for, so that a change in the HSS arrives with the next refresh at the latest. */
function assignmentFor(
  ports: Ports,
  binding: Binding,
  further: readonly Binding[],
  state = RegistrationSet.create(),
  registered: boolean,
): ServerAssignmentRequest {
  const { privateIdentity, publicIdentity, regId, registeredAt } = binding;
  const restoration = ports.settings.restoration.enabled
    ? backupOf(privateIdentity, bindingsWith(state, binding, further), state.subscriptions, registeredAt)
    : undefined;
  return {
    privateIdentity,
    publicIdentity,
    type: registered ? AssignmentType.RE_REGISTRATION : AssignmentType.REGISTRATION,
    userDataAvailable: false,
    restoration,
    multipleRegistration: !!restoration && !registered && regId > 0,
  };
}

async function acceptProfile(
  ports: Ports,
  { privateIdentity, publicIdentity }: Attempt,
  { result, userData, restores, privateIdentity: owner }: ServerAssignmentAnswer,
  stored: Profile | undefined,
): Promise<Profile> {
  if (result?.outcome === CxOutcome.TOO_MUCH_DATA) throw new ProfileTooLarge(result.detail);
  if (result?.outcome !== CxOutcome.SUCCESS) throw hssRejection(step('5'), 'SAA', result);
  // PyHSS answers a MAR by the private identity alone and a SAR by the public one alone, and may change the domain.
  if (!isSameUser(owner, privateIdentity))
    throw new Rejection(403, step('5'), 'the SAA is for another private identity');
  const profile = await profileFrom(ports, privateIdentity, userData, stored);
  if (usableIdentities(profile).length === 0)
    throw new Rejection(403, step('5'), 'every public identity in the profile is barred');
  // Not every HSS checks that the two identities go together.
  if (!identityIn(profile, [publicIdentity]))
    throw new Rejection(403, step('5'), 'the profile does not have the identity in the To');
  return { ...profile, backedUp: restores };
}

/** One REGISTER that is authenticated, over all its rounds with the HSS. */
interface Registration {
  readonly attempt: Attempt;
  readonly binding: Binding;
  readonly further: readonly Binding[];
  readonly assignment: Assignment;
}

const isRegisteredIn = (set: FoundSet | undefined, { privateIdentity, registeredAt }: Binding): boolean =>
  !!set?.state.bindings.some((old) => old.privateIdentity === privateIdentity && old.expiresAt > registeredAt);

/** Step 4A also covers the other implicit registration sets of the private identity. */
async function replaceElsewhere(
  ports: Ports,
  { binding, further }: Registration,
  ids: readonly string[],
): Promise<void> {
  const selects = (old: Binding): boolean =>
    old.privateIdentity === binding.privateIdentity && ![binding, ...further].some((one) => sameContact(old, one));
  for (const id of binding.regId || binding.emergency ? [] : ids)
    await execute(ports, id, { kind: 'remove', selects, reason: RemovalReason.REPLACED, hssInformed: false });
}

/** Steps 5 to 11. Throws Crossed if it must be done again. */
async function assignAndCommit(ports: Ports, registration: Registration, outlook: Outlook): Promise<Plan> {
  const { attempt, binding, further, assignment } = registration;
  const { request, planner, privateIdentity, publicIdentity, origin } = attempt;
  const { known } = outlook;
  const stored = profileOf(known?.state, privateIdentity);
  const live = known?.state.bindings.filter(({ expiresAt }) => expiresAt > binding.registeredAt) ?? [];
  // Before the HSS is told of a registration that we would then refuse.
  if (known) checkBind({ ...known.state, bindings: live }, binding, further);
  const registered = isRegisteredIn(known, binding);
  const question = assignmentFor(ports, binding, further, known?.state, registered || assignment.hssHasFlows);
  const answer = await assignment.ask(question);
  // TS 23.380 4.2.3: the HSS has kept the phone's other flows, and takes this one only together with them.
  if (answer.alreadyRegistered && !assignment.hssHasFlows) {
    if (await restore(ports, answer, publicIdentity, outlook))
      planner.note('TS 23.380 4.2.3', 'the other flows are restored');
    assignment.hssHasFlows = true;
    throw new Crossed(privateIdentity);
  }
  const profile = await acceptProfile(ports, attempt, answer, stored);
  const barred = webRejection(attempt, profile.allowedWebFunctions);
  if (barred) throw barred;

  const claim = {
    profile,
    publicIdentity,
    callId: request.callId,
    isUrgent: binding.emergency,
    companions: answer.registeredIdentities,
  };
  const { setId, snapshot, premise, isCrossed, unplaced, confirmsSharing, otherSets } = await admit(
    ports,
    outlook,
    claim,
    assignment.isLastChance,
  );
  const joined = {
    ...profile,
    unplaced: unplaced || undefined,
    sharingConfirmed: confirmsSharing || undefined,
    otherSets: registered ? undefined : otherSetsAmong(otherSets ?? []),
  };
  await Promise.all([ports.registrations.indexFlow(setId, origin.flow), joinOtherSets(ports, setId, joined)]);
  const sealedRequest = binding.emergency
    ? undefined
    : sealIfWanted(ports, profile, request, [RegistrationType.initial, RegistrationType.refresh]);
  const { state, events, sequence } = await execute(
    ports,
    setId,
    { kind: 'bind', binding, others: further, profile: joined, sealedRequest, premise },
    snapshot,
  );
  // Another flow may have been registered meanwhile, and each SAR then lacks the other.
  const kept = profile.backedUp && backupOf(privateIdentity, state.bindings, [], binding.registeredAt);
  const isBackupShort =
    !!kept && !!question.restoration && kept.contacts.length !== question.restoration.contacts.length;
  const isOvertaken =
    isCrossed || crossingsOf(state, privateIdentity).changes !== crossingsOf(premise.seen, privateIdentity).changes;
  await assignment.confirm(setId, isBackupShort || isOvertaken);

  if (eventsOf(events, 'contactRegistered').length > 0)
    await replaceElsewhere(ports, registration, otherSets ?? stored?.otherSets?.ids ?? []);
  const others = registered ? [] : answer.registeredIdentities.filter((one) => one !== privateIdentity);
  if (await restoreMissing(ports, others, publicIdentity, { id: setId, state, sequence }))
    planner.note('TS 23.380 4.2.3', 'the others who share the identity are restored');

  // Step 11
  const committed = boundIn(events).find(({ contact }) => contact === binding.contact) ?? binding;
  const now = binding.registeredAt;
  const reason = `the ${binding.emergency ? 'emergency ' : ''}contact is bound for ${(binding.expiresAt - now) / 1000} s`;
  const headers = successHeaders(ports, { request, privateIdentity, publicIdentity, setId, state, now }, committed);
  noteOptions(planner, committed, headers);
  return planner.answer(200, 'TS 24.229 5.4.1.2.2F', reason, headers);
}

/** 5.4.1.2.2 steps 4A to 11. `known` is the set of the identity in the To. */
export async function bindContact(
  ports: Ports,
  attempt: Attempt,
  intent: BindIntent,
  authenticated: Authenticated,
  known: FoundSet | undefined,
): Promise<Plan> {
  const { privateIdentity, publicIdentity } = attempt;
  const binding = bindingFor(ports, attempt, intent, authenticated);
  const further = intent.others.map((other) => bindingFor(ports, attempt, other, authenticated));
  const assignment = new Assignment(ports, attempt);
  const question = {
    publicIdentity,
    known,
    privateIdentity: isRegisteredIn(known, binding) ? undefined : privateIdentity,
    yields: true,
  };
  try {
    return await withOutlook(ports, question, (outlook) =>
      assignAndCommit(ports, { attempt, binding, further, assignment }, outlook),
    );
  } catch (error) {
    throw await assignment.withdraw(error);
  }
}
