import {
  AssignmentType,
  type Binding,
  CommandOutcome,
  type DeregisterRequest,
  type Profile,
  type ReauthenticateRequest,
  RemovalReason,
  UserSelection,
} from '@cordboard/contracts';
import { identityIn, profileOf } from '@cordboard/ims';
import { ifWellFormed, parseAddress, parseUri, sameUri } from '@cordboard/sip';
import { execute } from '../execute';
import { crossEntry, owe } from '../hss/debts';
import type { Ports } from '../ports';
import { keyOf, selectionMeant, setsOf } from '../selection';
import type { Selector } from '../set/commands';
import { type Crossing, EVERYONE } from '../set/crossings';
import { eventsOf } from '../set/events';

interface Selected {
  readonly setId: string;
  readonly selects: Selector;
  readonly crossing: Crossing;
  /** The private identities that an RTR has named. */
  readonly named: readonly string[];
}

const NETWORK_REASONS = [RemovalReason.DEACTIVATED, RemovalReason.REJECTED, RemovalReason.MOVED];
const sum = (counts: number[]): number => counts.reduce((a, b) => a + b, 0);

function selectorOf({ privateIdentities, publicIdentities }: UserSelection): Selector {
  const keys = publicIdentities.map(keyOf);
  return ({ privateIdentity }, state) =>
    (privateIdentities.length === 0 || privateIdentities.includes(privateIdentity)) &&
    (keys.length === 0 || !!identityIn(profileOf(state, privateIdentity), keys));
}

/** A refresh that is under way was let in before the command, and would undo it. */
async function selectForOperator(ports: Ports, user: UserSelection, selects: Selector): Promise<Selected[]> {
  return (await setsOf(ports, user)).map(({ id, state }) => {
    const selected = state.bindings.filter((binding) => !binding.emergency && selects(binding, state));
    const privateIdentities = selected.map(({ privateIdentity }) => privateIdentity);
    return { setId: id, selects, crossing: { privateIdentities, terminates: true }, named: [] };
  });
}

/** The RTR may be about a registration that has its SAA and no commit yet, so every set that it may be in is crossed. */
async function selectForHss(ports: Ports, named: UserSelection, everyDevice: boolean): Promise<Selected[]> {
  const user = await selectionMeant(ports, named);
  const { privateIdentities, publicIdentities: keys } = user;
  const entries = await Promise.all(privateIdentities.map((one) => crossEntry(ports, one, true)));
  const listed = entries.flatMap(({ setIds }) => setIds);
  const found = (await setsOf(ports, user)).map(({ id }) => id);
  const isNamed = (profile: Profile): boolean =>
    keys.length > 0 ? !!identityIn(profile, keys) : privateIdentities.includes(profile.privateIdentity);
  const wholeSet: Selector = (_binding, { profiles }) => profiles.some(isNamed);
  return [...new Set([...listed, ...found])].map((setId) => {
    // A number that the user has lost leads to another's set.
    const isWhole = everyDevice && (listed.length === 0 || listed.includes(setId));
    return {
      setId,
      named: privateIdentities,
      selects: isWhole ? wholeSet : selectorOf(user),
      crossing: { privateIdentities: isWhole ? [EVERYONE] : privateIdentities, terminates: true },
    };
  });
}

/** 5.4.1.5. The NOTIFYs, third-party REGISTERs, released sessions and the word to the HSS follow from the commit. */
export async function deregister(ports: Ports, request: DeregisterRequest): Promise<CommandOutcome> {
  const { user = UserSelection.create(), reason, fromHss, only, everyDevice } = request;
  if (!NETWORK_REASONS.includes(reason))
    return CommandOutcome.create({ fault: 'the reason must be DEACTIVATED, REJECTED or MOVED' });
  const uris = (only?.uris ?? []).flatMap((uri) => ifWellFormed(() => parseUri(uri)) ?? []);
  if (only && (uris.length < only.uris.length || uris.length + only.regIds.length === 0))
    return CommandOutcome.create({ fault: 'only.uris must be URIs, and not be empty unless only.regIds is given' });
  const isNamed = ({ contact, regId }: Binding): boolean =>
    (uris.length === 0 || uris.some((uri) => sameUri(uri, parseAddress(contact).uri))) &&
    (!only?.regIds.length || only.regIds.includes(regId));
  const isUsers = selectorOf(user);
  const selected = fromHss
    ? await selectForHss(ports, user, everyDevice)
    : await selectForOperator(ports, user, (binding, state) => isUsers(binding, state) && isNamed(binding));
  const outcomes = await Promise.all(
    selected.map(async ({ setId, selects, crossing, named }) => {
      // Another device may have registered after the RTR left, unless another S-CSCF has the user.
      const hssInformed = (fromHss && reason === RemovalReason.MOVED) || named;
      const { state, events } = await execute(ports, setId, {
        kind: 'remove',
        selects,
        reason,
        hssInformed,
        crossing,
      });
      // The user has been in this set, but may have left since. So the HSS is asked whether the others still stand.
      const isUnclear = everyDevice && user.publicIdentities.length === 0;
      for (const binding of isUnclear ? state.bindings.filter((one) => !selects(one, state)) : [])
        await owe(ports, { ...binding, setId, release: AssignmentType.UNSPECIFIED });
      // The HSS will no longer tell us of changes to the profile of an unregistered user.
      if (state.profiles.some(({ unregisteredUntil }) => unregisteredUntil > 0))
        await execute(ports, setId, { kind: 'updateProfiles', update: (one) => ({ ...one, unregisteredUntil: 0 }) });
      return {
        removed: eventsOf(events, 'contactRemoved').filter((one) => one.reason === reason).length,
        spared: state.bindings.filter((binding) => selects(binding, state)),
      };
    }),
  );
  return CommandOutcome.create({
    affected: sum(outcomes.map(({ removed }) => removed)),
    spared: outcomes.flatMap(({ spared }) => spared),
  });
}

/** 5.4.1.6. */
export async function reauthenticate(ports: Ports, request: ReauthenticateRequest): Promise<CommandOutcome> {
  const { user = UserSelection.create(), withinSeconds } = request;
  const until = ports.now() + 1000 * (withinSeconds || ports.settings.registration.reauthenticationSeconds);
  const outcomes = await Promise.all(
    (await selectForOperator(ports, user, selectorOf(user))).map(({ setId, selects, crossing }) =>
      execute(ports, setId, { kind: 'shorten', selects, until, crossing }),
    ),
  );
  return CommandOutcome.create({
    affected: sum(outcomes.map(({ events }) => eventsOf(events, 'contactRefreshed').length)),
  });
}

export async function expire(ports: Ports, setId: string): Promise<CommandOutcome> {
  const { events } = await execute(ports, setId, { kind: 'expire' });
  return CommandOutcome.create({ affected: eventsOf(events, 'contactRemoved').length });
}
