import {
  type Binding,
  ContactEvent,
  Profile,
  type RegistrationEvent,
  type RegistrationSet,
  RemovalReason,
  sameMessage,
} from '@cordboard/contracts';
import { identityIn, profileOf, usableIdentities } from '@cordboard/ims';
import { Rejection } from '@cordboard/sip';
import { isConnection } from '@cordboard/sip-cluster';
import { sameContact, selects } from '../contacts';
import type { Command, Sender } from './commands';
import { event, removal } from './events';
import { keepDebugExpiry } from './watchers/debug';

type Of<Kind extends Command['kind']> = Extract<Command, { kind: Kind }>;

export const MAX_BINDINGS = 32;
/** So that one user cannot take all the room of a shared identity. */
export const MAX_OWN_BINDINGS = 16;
/** For one private identity and instance, unless the profile says otherwise. */
export const MAX_FLOWS = 4;
/** A long call may see its phone change its connection with each rollout. */
const MAX_FORMER_FLOWS = 8;

/** The bindings of the sender, who can touch no others. */
function ownBindings(state: RegistrationSet, sender: Sender): Binding[] {
  return state.bindings.filter((binding) => binding.privateIdentity === sender.privateIdentity);
}

function checkOrder(bindings: readonly Binding[], sender: Sender): void {
  // Another device may have restored this very REGISTER from the HSS, between its SAR and its commit.
  const isLater = ({ cseq, mustAuthenticate }: Binding): boolean =>
    mustAuthenticate ? cseq > sender.cseq : cseq >= sender.cseq;
  if (bindings.some((binding) => binding.callId === sender.callId && isLater(binding))) {
    throw new Rejection(400, 'RFC 3261 10.3 step 7', 'a later REGISTER with this Call-ID has been accepted');
  }
}

const recorded = (sealedRequest: Buffer | undefined): RegistrationEvent[] =>
  sealedRequest ? [event('registerReceived', sealedRequest)] : [];

function profileChange(previous: Profile | undefined, given: Profile): RegistrationEvent[] {
  const profile = keepDebugExpiry(previous, given);
  return previous && sameMessage(Profile, previous, profile) ? [] : [event('profileChanged', { profile, previous })];
}

const isBound = (state: RegistrationSet, profile: Profile): boolean =>
  state.bindings.some(({ privateIdentity }) => privateIdentity === profile.privateIdentity);

/** Takes in the profile of an SAA, and drops those of other private identities that no binding needs. */
function storeProfile(state: RegistrationSet, profile: Profile): RegistrationEvent[] {
  const previous = profileOf(state, profile.privateIdentity);
  const unused = state.profiles.filter((one) => one !== previous && !isBound(state, one));
  const joins = !previous && state.profiles.length > unused.length;
  return [
    ...unused.map(({ privateIdentity }) => event('profileDropped', privateIdentity)),
    ...profileChange(previous, {
      ...profile,
      credentialsChangedAt: previous?.credentialsChangedAt ?? 0,
      otherSets: profile.otherSets ?? previous?.otherSets,
      sharingConfirmed: profile.sharingConfirmed ?? previous?.sharingConfirmed ?? (joins || undefined),
    }),
  ];
}

/** A user who is registered keeps the profile that came with that. */
export const serveUnregistered = (state: RegistrationSet, { profile }: Of<'serveUnregistered'>): RegistrationEvent[] =>
  isBound(state, profile) ? [] : storeProfile(state, profile);

/** TS 23.380. A user who has registered in the meantime keeps what came with that. */
export function restore(state: RegistrationSet, { profile, contacts }: Of<'restore'>): RegistrationEvent[] {
  if (isBound(state, profile)) return [];
  const room = Math.max(Math.min(MAX_OWN_BINDINGS, MAX_BINDINGS - state.bindings.length), 0);
  return [
    ...storeProfile(state, profile),
    ...contacts
      .slice(0, room)
      .flatMap(({ binding, subscription }) => [
        event('contactRegistered', binding),
        ...(subscription ? [event('subscribed', subscription), event('watcherNotified', subscription.id)] : []),
      ]),
  ];
}

/** The bindings whose place a new one takes, or that it refreshes. */
function predecessors(state: RegistrationSet, binding: Binding): Binding[] {
  // 5.4.8.2 step 1: emergency and normal registrations leave each other alone.
  const own = ownBindings(state, binding).filter(({ emergency }) => emergency === binding.emergency);
  // 5.4.1.2.2 steps 4A and 6d
  if (!binding.regId || binding.emergency) return own;
  return own.filter((old) => (old.regId ? selects(binding, old) : sameContact(binding, old)));
}

/** 5.4.1.2.2 step 6d: a flow is the same one if it has the same contact and first hop. */
const refreshes = (binding: Binding, old: Binding): boolean =>
  sameContact(binding, old) && binding.regId === old.regId && (!binding.regId || binding.path[0] === old.path[0]);

/** RFC 5626 4.5: a phone of our access edge is back on a new connection. Its Contact may have another port now. */
const reconnects = (binding: Binding, old: Binding): boolean =>
  binding.flow !== old.flow &&
  [binding, old].every(({ flow }) => isConnection(flow)) &&
  binding.callId === old.callId &&
  binding.instance === old.instance &&
  binding.regId === old.regId;

/** The binding that a REGISTER for only one contact may take to its new connection, or else the one that it refreshes. */
const continued = (giving: readonly Binding[], wanted: Binding, alone: boolean): Binding | undefined =>
  giving.find((old) => refreshes(wanted, old)) ?? giving.find((old) => alone && reconnects(wanted, old));

const formerFlowsOf = (binding: Binding, { flow, formerFlows }: Binding): string[] =>
  flow !== binding.flow && isConnection(flow) ? [...formerFlows, flow].slice(-MAX_FORMER_FLOWS) : formerFlows;

/** Throws if the set has no room for the binding, or the REGISTER is out of order. */
export function checkBind(state: RegistrationSet, binding: Binding, others: readonly Binding[] = []): void {
  const giving = predecessors(state, binding);
  checkOrder(giving, binding);
  const staying = [...state.bindings.filter((old) => !giving.includes(old)), ...others];
  const flows = staying.filter(
    (old) => old.regId && old.privateIdentity === binding.privateIdentity && old.instance === binding.instance,
  );
  if (binding.emergency) return;
  const maxFlows =
    identityIn(profileOf(state, binding.privateIdentity), [binding.publicIdentity])?.maxFlows || MAX_FLOWS;
  if (flows.length >= maxFlows)
    throw new Rejection(403, 'TS 24.229 5.4.1.2.2', `the phone already has ${maxFlows} flows`);
  if (ownBindings({ ...state, bindings: staying }, binding).length >= MAX_OWN_BINDINGS) {
    throw new Rejection(403, 'TS 24.229 5.4.1.2.2', `the private identity already has ${MAX_OWN_BINDINGS} bindings`);
  }
  if (staying.length >= MAX_BINDINGS)
    throw new Rejection(403, 'TS 24.229 5.4.1.2.2', `the public identity already has ${MAX_BINDINGS} bindings`);
}

/** RFC 5627 5.1: temporary GRUUs last for as long as the Call-ID does. */
function continuing(giving: readonly Binding[], binding: Binding): Binding {
  const earlier = giving.find((old) => old.callId === binding.callId && old.instance === binding.instance);
  return earlier ? { ...binding, gruuEpoch: earlier.gruuEpoch, firstCseq: earlier.firstCseq } : binding;
}

/** The bindings that the set will have with this one. */
export function bindingsWith(state: RegistrationSet, binding: Binding, others: readonly Binding[] = []): Binding[] {
  const giving = predecessors(state, binding);
  return [
    ...state.bindings.filter((old) => !giving.includes(old)),
    ...[...others, binding].map((one) => continuing(giving, one)),
  ];
}

function bound(giving: readonly Binding[], wanted: Binding, existing: Binding | undefined): RegistrationEvent {
  const binding = continuing(giving, wanted);
  if (!existing) return event('contactRegistered', { ...binding, lastEvent: ContactEvent.REGISTERED });
  const { id, registeredAt } = existing;
  const formerFlows = formerFlowsOf(binding, existing);
  return event('contactRefreshed', { ...binding, id, registeredAt, formerFlows, lastEvent: ContactEvent.REFRESHED });
}

export function bind(state: RegistrationSet, command: Of<'bind'>): RegistrationEvent[] {
  const { binding, others = [], profile, sealedRequest } = command;
  checkBind(state, binding, others);
  const giving = predecessors(state, binding);
  // The preferred one comes last, and so is the one that application servers hear of.
  const wanted = [...others, binding];
  const kept = wanted.map((one) => continued(giving, one, others.length === 0));
  return [
    ...storeProfile(state, profile),
    ...giving.filter((old) => !kept.includes(old)).map((old) => removal(old, RemovalReason.REPLACED, true)),
    ...wanted.map((one, index) => bound(giving, one, kept[index])),
    ...recorded(sealedRequest),
  ];
}

/** 5.4.1.4.1 steps 1, 6 and 7. */
export function unbind(
  state: RegistrationSet,
  { sender, contacts, hssInformed, sealedRequest }: Of<'unbind'>,
): RegistrationEvent[] {
  const named = ownBindings(state, sender).filter(
    (binding) => !binding.emergency && (contacts?.some((one) => selects(one, binding)) ?? true),
  );
  if (contacts && named.length === 0)
    throw new Rejection(481, 'TS 24.229 5.4.1.4.1 step 1', 'the contact is not registered');
  checkOrder(named, sender);
  return [
    ...named.map((binding) => removal(binding, RemovalReason.UNREGISTERED, hssInformed)),
    ...(named.length > 0 ? recorded(sealedRequest) : []),
  ];
}

/** 5.4.8.4 and 5.4.8.5: the network never touches an emergency registration. */
const ordinary = (state: RegistrationSet): Binding[] => state.bindings.filter(({ emergency }) => !emergency);

/** 5.4.1.5. Of a user who has moved, nothing is kept: what happens next is for the HSS to say. */
export function remove(state: RegistrationSet, { selects, reason, hssInformed }: Of<'remove'>): RegistrationEvent[] {
  const removed = ordinary(state).filter((binding) => selects(binding, state));
  const isInformed = ({ privateIdentity }: Binding): boolean =>
    typeof hssInformed === 'boolean' ? hssInformed : hssInformed.includes(privateIdentity);
  const after = { ...state, bindings: state.bindings.filter((binding) => !removed.includes(binding)) };
  const moved =
    reason === RemovalReason.MOVED ? state.profiles.filter((one) => isBound(state, one) && !isBound(after, one)) : [];
  return [
    ...removed.map((binding) => removal(binding, reason, isInformed(binding))),
    ...moved.map(({ privateIdentity }) => event('profileDropped', privateIdentity)),
  ];
}

/** 5.4.1.6. */
export const shorten = (state: RegistrationSet, command: Of<'shorten'>): RegistrationEvent[] =>
  ordinary(state)
    .filter((binding) => command.selects(binding, state))
    .map((binding) => ({
      ...binding,
      expiresAt: Math.min(binding.expiresAt, command.until),
      lastEvent: ContactEvent.SHORTENED,
      mustAuthenticate: true,
    }))
    .map((binding) => event('contactRefreshed', binding));

/** 5.4.1.8. A user who is left with no identity that can be used is no longer registered. */
export const updateProfiles = (
  state: RegistrationSet,
  { update, stranded: reason = RemovalReason.REJECTED }: Of<'updateProfiles'>,
): RegistrationEvent[] =>
  state.profiles.flatMap((previous) => {
    const profile = update(previous);
    const stranded = ordinary(state).filter(
      ({ privateIdentity }) => privateIdentity === profile.privateIdentity && usableIdentities(profile).length === 0,
    );
    return [...profileChange(previous, profile), ...stranded.map((binding) => removal(binding, reason))];
  });
