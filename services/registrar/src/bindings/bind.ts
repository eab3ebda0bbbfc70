import {
  AssignmentType,
  Binding,
  CxOutcome,
  type Plan,
  type Profile,
  RegistrationSet,
  RemovalReason,
  type ServerAssignmentAnswer,
} from '@cordboard/contracts';
import { EMPTY, type FoundSet } from '@cordboard/event-log';
import { identityIn, profileOf, roamingNetworkOf, usableIdentities } from '@cordboard/ims';
import { fromOctets } from '@cordboard/sip';
import type { Authenticated } from '../authentication/authenticate';
import { webRejection } from '../authentication/web-functions';
import { RegistrationType, sealIfWanted } from '../effects/third-party';
import type { Attempt, Ports } from '../ports';
import { profileFrom } from '../profile';
import { hssRejection, Rejection, tooBrief } from '../refusals';
import { backupOf } from '../restoration/data';
import { restore, restoreMissing } from '../restoration/restore';
import { execute } from '../set/decider';
import { boundIn, eventsOf } from '../set/events';
import { joinOtherSets, otherSetsAmong } from '../set/other-sets';
import { hasRegId, type Intent, pathSupportsOutbound, sameContact, supports, type Wanted } from './contacts';
import { bindingsWith, checkBind } from './rules';
import { noteOptions, successHeaders } from './success';

type BindIntent = Extract<Intent, { kind: 'bind' }>;

const step = (number: string): string => `TS 24.229 5.4.1.2.2 step ${number}`;

const userPartOf = (privateIdentity: string): string => privateIdentity.replace(/@.*/s, '').toLowerCase();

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
    visitedNetwork: roamingNetworkOf(request, ports.settings),
    userAgent: fromOctets(request.get('User-Agent')?.slice(0, 200) ?? ''),
    authenticationScheme: scheme,
    bearerNetworks,
    tlsProtected,
    keptNonce,
  });
}

/** Step 5. The profile is always asked for, so that a change in the HSS arrives with the next refresh at the latest. */
function assignServer(
  ports: Ports,
  binding: Binding,
  further: readonly Binding[],
  state = RegistrationSet.create(),
  registered: boolean,
): Promise<ServerAssignmentAnswer> {
  const { privateIdentity, publicIdentity, regId, registeredAt } = binding;
  const restoration = ports.settings.restoration.enabled
    ? backupOf(privateIdentity, bindingsWith(state, binding, further), state.subscriptions, registeredAt)
    : undefined;
  return ports.serverAssignment({
    privateIdentity,
    publicIdentity,
    type: registered ? AssignmentType.RE_REGISTRATION : AssignmentType.REGISTRATION,
    userDataAvailable: false,
    restoration,
    multipleRegistration: !!restoration && !registered && regId > 0,
  });
}

async function acceptProfile(
  ports: Ports,
  { privateIdentity, publicIdentity }: Attempt,
  { result, userData, restores, privateIdentity: owner }: ServerAssignmentAnswer,
  stored: Profile | undefined,
): Promise<Profile> {
  if (result?.outcome !== CxOutcome.SUCCESS) throw hssRejection(step('5'), 'SAA', result);
  // PyHSS answers a MAR by the private identity alone and a SAR by the public one alone, and may change the domain.
  if (owner && userPartOf(owner) !== userPartOf(privateIdentity))
    throw new Rejection(403, step('5'), 'the SAA is for another private identity');
  const profile = await profileFrom(ports, privateIdentity, userData, stored);
  if (usableIdentities(profile).length === 0)
    throw new Rejection(403, step('5'), 'every public identity in the profile is barred');
  // Not every HSS checks that the two identities go together.
  if (!identityIn(profile, [publicIdentity]))
    throw new Rejection(403, step('5'), 'the profile does not have the identity in the To');
  return { ...profile, backedUp: restores };
}

/** 5.4.1.2.2 steps 4A to 11. `known` is the set of the identity in the To. `hssHasFlows` is set for a second try. */
export async function bindContact(
  ports: Ports,
  attempt: Attempt,
  intent: BindIntent,
  authenticated: Authenticated,
  known: FoundSet | undefined,
  hssHasFlows = false,
): Promise<Plan> {
  const { request, planner, privateIdentity, publicIdentity, origin } = attempt;
  const binding = bindingFor(ports, attempt, intent, authenticated);
  const further = intent.others.map((other) => bindingFor(ports, attempt, other, authenticated));
  const live = known?.state.bindings.filter(({ expiresAt }) => expiresAt > binding.registeredAt) ?? [];
  // Before the HSS is told of a registration that we would then refuse.
  if (known) checkBind({ ...known.state, bindings: live }, binding, further);
  const registered = live.some((old) => old.privateIdentity === privateIdentity);
  const stored = profileOf(known?.state, privateIdentity);
  const answer = await assignServer(ports, binding, further, known?.state, registered || hssHasFlows);
  // TS 23.380 4.2.3: the HSS has kept the phone's other flows, and takes this one only together with them.
  if (answer.alreadyRegistered && !hssHasFlows) {
    if (await restore(ports, answer, publicIdentity, known))
      planner.note('TS 23.380 4.2.3', 'the other flows are restored');
    return bindContact(
      ports,
      attempt,
      intent,
      authenticated,
      await ports.registrations.byIdentity(publicIdentity),
      true,
    );
  }
  const profile = await acceptProfile(ports, attempt, answer, stored);
  const barred = webRejection(attempt, profile.allowedWebFunctions);
  if (barred) {
    // Only the SAA has told us, so the HSS takes the user for registered.
    const type = AssignmentType.ADMINISTRATIVE_DEREGISTRATION;
    if (!registered) await ports.serverAssignment({ privateIdentity, publicIdentity, type, userDataAvailable: true });
    throw barred;
  }

  // A device that registers an identity of its own, such as one made from its IMSI, may share the others with one that came first.
  const { setId, claimed } = known
    ? { setId: known.id, claimed: [] }
    : await ports.registrations.claim(usableIdentities(profile).map(({ key }) => key));
  const indexed = new Set(registered ? [publicIdentity, ...(stored?.identities.map(({ key }) => key) ?? [])] : claimed);
  const keys = new Set(
    [publicIdentity, ...profile.identities.map(({ key }) => key)].filter((key) => !indexed.has(key)),
  );
  const [otherSets] = await Promise.all([
    registered ? [] : ports.registrations.indexPrivate(setId, privateIdentity, !stored),
    ports.registrations.index(setId, [...keys], origin.flow),
  ]);
  const joined = { ...profile, otherSets: otherSetsAmong(otherSets) };
  await joinOtherSets(ports, setId, joined);
  const sealedRequest = binding.emergency
    ? undefined
    : sealIfWanted(ports, profile, request, [RegistrationType.initial, RegistrationType.refresh]);
  const { state, events } = await execute(
    ports,
    setId,
    { kind: 'bind', binding, others: further, profile: joined, sealedRequest },
    known ?? EMPTY,
  );

  // Step 4A also covers the other implicit registration sets of the private identity.
  const selects = (old: Binding): boolean =>
    old.privateIdentity === privateIdentity && ![binding, ...further].some((one) => sameContact(old, one));
  const isNew = eventsOf(events, 'contactRegistered').length > 0;
  const elsewhere = registered && isNew ? (stored?.otherSets?.ids ?? []) : otherSets;
  for (const id of binding.regId || binding.emergency ? [] : elsewhere) {
    await execute(ports, id, { kind: 'remove', selects, reason: RemovalReason.REPLACED, hssInformed: false });
  }

  const others = registered ? [] : answer.registeredIdentities.filter((one) => one !== privateIdentity);
  if (await restoreMissing(ports, others, publicIdentity, known))
    planner.note('TS 23.380 4.2.3', 'the others who share the identity are restored');

  // Step 11
  const committed = boundIn(events).find(({ contact }) => contact === binding.contact) ?? binding;
  const now = binding.registeredAt;
  const reason = `the ${binding.emergency ? 'emergency ' : ''}contact is bound for ${(binding.expiresAt - now) / 1000} s`;
  const headers = successHeaders(ports, { request, privateIdentity, publicIdentity, setId, state, now }, committed);
  noteOptions(planner, committed, headers);
  return planner.answer(200, 'TS 24.229 5.4.1.2.2F', reason, headers);
}
