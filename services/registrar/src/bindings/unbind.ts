import { AssignmentType, Binding, type Plan, RegistrationSet, sameMessage } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { profileOf } from '@cordboard/ims';
import type { ContactSelector } from '../contacts';
import { RegistrationType, sealIfWanted } from '../effects/third-party';
import { execute, type Executed } from '../execute';
import { isSameUser, owe } from '../hss/debts';
import { isUnheard, reconcile, reconcileAfterSar, reconcileOwner } from '../hss/settle';
import type { Attempt, Ports } from '../ports';
import { crossingsOf } from '../set/crossings';
import { changesBy } from '../set/decider';
import { evolve, unregisteredIn } from '../set/events';
import { deregistrationHeaders } from '../success/headers';

/** A phone deregisters the identity that it has registered, though that may be another's by now. Gives one that it still has. */
export async function registrationUnderLostIdentity(
  { registrations }: Ports,
  { privateIdentity, publicIdentity: lost }: Attempt,
  found: FoundSet | undefined,
): Promise<{ set: FoundSet; publicIdentity: string } | undefined> {
  if (profileOf(found?.state, privateIdentity)) return undefined;
  const set = (await registrations.byPrivateIdentity(privateIdentity)).find(({ state }) =>
    state.bindings.some((one) => one.privateIdentity === privateIdentity && one.publicIdentity === lost),
  );
  const kept = profileOf(set?.state, privateIdentity)?.identities.find(({ wildcarded }) => !wildcarded);
  return set && kept && { set, publicIdentity: kept.key };
}

/** 5.4.1.4.1. */
export async function unbindContacts(
  ports: Ports,
  attempt: Attempt,
  contacts: readonly ContactSelector[] | undefined,
  found: FoundSet | undefined,
): Promise<Plan> {
  const { request, planner, privateIdentity, publicIdentity } = attempt;
  const sender = { privateIdentity, callId: request.callId, cseq: request.cseq.number };
  const profile = profileOf(found?.state, privateIdentity);
  const sealedRequest = sealIfWanted(ports, profile, request, [RegistrationType.deregistration]);
  const command = { kind: 'unbind', sender, contacts, sealedRequest, hssInformed: false } as const;
  const foreseen = changesBy(found?.state, { ...command, now: ports.settledNow() }).reduce(evolve, found?.state);
  const accept = (setId: string, { state, events, now }: Executed): Plan => {
    const headers = deregistrationHeaders(ports, { ...attempt, setId, state, now }, unregisteredIn(events));
    return planner.answer(200, 'TS 24.229 5.4.1.4.1 step 10', 'deregistered', headers);
  };
  const isOwn = (binding: Binding): boolean => binding.privateIdentity === privateIdentity;
  const owed = { privateIdentity, publicIdentity, setId: '', release: AssignmentType.USER_DEREGISTRATION };
  ports.awaitAuth.stop(attempt);

  if (!found || !profile) {
    // The HSS may not check that the two identities go together.
    if (!found?.state.bindings.length) await reconcile(ports, { ...owed, reassign: false });
    return accept('', { state: RegistrationSet.create(), events: [], sequence: 0, now: ports.now() });
  }
  if (foreseen?.bindings.some(isOwn)) return accept(found.id, await execute(ports, found.id, command, found));

  // The HSS hears before the phone does. If anything crosses that, the log has the last word.
  const answer = await ports
    .serverAssignment({ privateIdentity, publicIdentity, type: owed.release, userDataAvailable: true })
    .catch(() => undefined);
  const crossing = { privateIdentities: [privateIdentity] };
  if (!isSameUser(answer?.privateIdentity ?? '', privateIdentity))
    await reconcileOwner(ports, answer?.privateIdentity ?? '', publicIdentity, AssignmentType.UNSPECIFIED);
  if (!answer || isUnheard(answer.result)) {
    await owe(ports, { ...owed, setId: found.id });
    return accept(found.id, await execute(ports, found.id, { ...command, crossing }, found));
  }
  let committed: Executed | undefined;
  try {
    committed = await execute(ports, found.id, { ...command, hssInformed: true, crossing }, found);
    return accept(found.id, committed);
  } finally {
    const { changes } = crossingsOf(found.state, privateIdentity);
    const isAsForeseen =
      committed &&
      !committed.state.bindings.some(isOwn) &&
      crossingsOf(committed.state, privateIdentity).changes === changes + 1 &&
      unregisteredIn(committed.events).every((ended) =>
        found.state.bindings.some((one) => sameMessage(Binding, one, ended)),
      );
    if (!isAsForeseen) await reconcileAfterSar(ports, { ...owed, setId: found.id, reassign: true });
  }
}
