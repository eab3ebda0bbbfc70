import {
  type CommandOutcome,
  type DeregisterSubscriberRequest,
  type DeregisterSubscriberResponse,
  type ReauthenticateSubscriberRequest,
  type ReauthenticateSubscriberResponse,
  RemovalReason,
  Rpcs,
  type UserSelection,
} from '@cordboard/contracts';
import { searchName } from '@cordboard/ims';
import { recorded } from '../actions';
import { knownSubscriber } from '../lookup/lookup';
import type { Ports } from '../ports';
import { ApiError, type Caller } from '../transport/api';

const COMMAND_MS = 5000;

const contacts = (count: number): string => `${count} contact${count === 1 ? '' : 's'}`;

/** A private identity selects its own bindings. A public one selects those of all who share its set. */
async function select(ports: Ports, text: string): Promise<{ user: UserSelection; setIds: string[] }> {
  const { sets, setIds, typed } = await knownSubscriber(ports, text);
  const profiles = sets.flatMap(({ state }) => state.profiles);
  const isNamed = (key: string): boolean => typed.includes(searchName(key, ports.settings.homeDomain));
  const own = /(^|<)\s*(sips?|tel):/i.test(text)
    ? []
    : profiles.filter(({ privateIdentity }) => isNamed(privateIdentity));
  if (own.length > 0)
    return { setIds, user: { privateIdentities: own.map((one) => one.privateIdentity), publicIdentities: [] } };
  const identities = profiles.flatMap((profile) => profile.identities);
  const named = identities.filter(({ key }) => isNamed(key));
  // With none named, the text is within a wildcard.
  const publicIdentities = (named.length > 0 ? named : identities.slice(0, 1)).map(({ key }) => key);
  return { setIds, user: { privateIdentities: [], publicIdentities } };
}

function checked(outcome: CommandOutcome): CommandOutcome {
  if (outcome.fault) throw new ApiError('FAILED_PRECONDITION', outcome.fault);
  return outcome;
}

/** TS 24.229 5.4.1.5. */
export async function deregister(
  ports: Ports,
  { subscriber, reject }: DeregisterSubscriberRequest,
  caller: Caller,
): Promise<DeregisterSubscriberResponse> {
  const { user, setIds } = await select(ports, subscriber);
  const reason = reject ? RemovalReason.REJECTED : RemovalReason.DEACTIVATED;
  const { affected, spared } = await recorded(
    ports,
    caller,
    { kind: 'deregister', setIds },
    () =>
      ports.bus.ask(Rpcs.deregister, { user, reason, fromHss: false, everyDevice: false }, COMMAND_MS).then(checked),
    (outcome) => `removed ${contacts(outcome.affected)}`,
  );
  return { removedContacts: affected, sparedContacts: spared.length };
}

/** TS 24.229 5.4.1.6. */
export async function reauthenticate(
  ports: Ports,
  { subscriber, withinSeconds }: ReauthenticateSubscriberRequest,
  caller: Caller,
): Promise<ReauthenticateSubscriberResponse> {
  const { user, setIds } = await select(ports, subscriber);
  const { affected } = await recorded(
    ports,
    caller,
    { kind: 'reauthenticate', setIds },
    () => ports.bus.ask(Rpcs.reauthenticate, { user, withinSeconds }, COMMAND_MS).then(checked),
    (outcome) => `told ${contacts(outcome.affected)}`,
  );
  return { contacts: affected };
}
