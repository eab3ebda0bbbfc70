import type { Binding, ServiceRouteToken } from '@cordboard/contracts';
import { areAliases, bindingsOf, liveBindings, phoneSource, printIdentity } from '@cordboard/ims';
import { type Address, canonicalHost, parseAddress, printAddress, Rejection } from '@cordboard/sip';
import { registerAgain, restoreServedUser } from '../features/restoration/request';
import { servedUserFromFlow } from '../pcscf/request';
import { type Location, storedKeysOf } from '../trip/location';
import type { StoredSet } from '../trip/ports';
import {
  assertedKeys,
  describeServedUser,
  type Evidence,
  findServedUser,
  keysOf,
  type Sender,
  type ServedUser,
  servedUserIn,
} from '../trip/served-user';
import type { Trip } from '../trip/trip';
import { servedUserOf } from './profile';

const CLAUSE = 'TS 24.229 5.4.3.2 step 1';

const forbidden = (reason: string): Rejection => new Rejection(403, CLAUSE, reason);

/** Step 1b ii. */
function isAliasOf(trip: Trip, { set, binding, identity }: ServedUser, address: Address): boolean {
  const other = servedUserIn(set, keysOf(trip, [address]), binding)?.identity;
  return !!other && !other.barred && areAliases(identity, other);
}

/** The binding that has the request's contact. */
function bindingOfContact({ request, ports }: Trip, bindings: readonly Binding[]): Binding | undefined {
  const contact = request.addresses('Contact')[0]?.uri;
  return bindings.find((binding) => {
    const { uri } = parseAddress(binding.contact);
    return (
      !!contact &&
      ((uri.host === contact.host && uri.port === contact.port) || ports.gruus.hasPublicGruu(binding, contact))
    );
  });
}

/**
 * With no token, and nobody's word for the P-CSCF, a phone may have written the Route and the identity itself. All that
 * it cannot choose is the address in its Via.
 */
function possibleSenders(trip: Trip, bindings: Binding[]): Binding[] {
  const { request, origin, settings } = trip;
  if (!origin.passedOn) return bindings;
  const source = phoneSource(request, settings.trustedPeers);
  // The HSS keeps no source, so a restored binding is known by its contact.
  const there = bindings.filter(
    (one) => !one.flow && (one.source ?? canonicalHost(parseAddress(one.contact).uri.host)) === source,
  );
  if (there.length === 0)
    throw forbidden(
      'the request has no Service-Route of ours, and does not come from where the served user has registered',
    );
  return there;
}

/** The user of a phone that takes itself to be registered. One whom we have seen leave is not restored. */
async function registeredUser(trip: Trip, keys: readonly string[], location?: Location): Promise<ServedUser> {
  const { ports, settings } = trip;
  const stored = await findServedUser(ports, location ? storedKeysOf(trip, location) : keys);
  if (stored && liveBindings(stored.set.state, ports.settledNow()).length > 0) return stored;
  if (!settings.restoration.enabled || stored?.profile.unregisteredUntil === 0)
    throw forbidden('the served user is not registered');
  return restoreServedUser(trip, keys);
}

/**
 * The served user of a request whose Route says only that it is originating. A server may act for a user who is not
 * registered. `sip:orig@…` is the Service-Route of other S-CSCFs, so there the sender is a phone.
 */
async function servedUserByAssertion(trip: Trip, sender: Sender, location?: Location): Promise<ServedUser> {
  const { ports, request } = trip;
  const keys = location ? [location.key] : assertedKeys(trip);
  if (keys.length === 0) throw forbidden('the request has no P-Asserted-Identity');
  const servedUser =
    sender === 'server' ? await servedUserOf(trip, keys, true, location) : await registeredUser(trip, keys, location);

  const asserted = request.addresses('P-Asserted-Identity');
  if (asserted.length > 1 && !request.has('P-Served-User') && !servedUser.profile.privilegedSender)
    request.set('P-Asserted-Identity', ...asserted.filter((one) => isAliasOf(trip, servedUser, one)).map(printAddress));
  const bindings = possibleSenders(trip, bindingsOf(servedUser.set.state, servedUser.identity.key, ports.settledNow()));
  const binding =
    bindingOfContact(trip, bindings) ?? (sender === 'phone' && bindings.length === 1 ? bindings[0] : undefined);
  trip.fromServer = sender === 'server' && !binding;
  return { ...servedUser, binding };
}

/** The binding that a Service-Route was given for. The HSS keeps no binding ids, so a restored one is known by its user and contact. */
async function bindingOfRoute(
  trip: Trip,
  route: ServiceRouteToken | undefined,
): Promise<{ set: StoredSet; binding: Binding }> {
  const { ports, settings } = trip;
  const setId = route?.setId.toString('hex');
  const bindingId = route?.bindingId.toString('hex');
  const known = setId ? await ports.registrations.byId(setId) : undefined;
  const bound = liveBindings(known?.state, ports.settledNow()).find(({ id }) => id === bindingId);
  if (known && bound) return { set: known, binding: bound };
  const ended = (): Rejection =>
    forbidden(route ? 'the registration of this Service-Route has ended' : 'the token in the Route is not ours');
  const keys = assertedKeys(trip);
  if (!settings.restoration.enabled || (known && !servedUserIn(known, keys))) throw ended();

  const { set, identity } = await registeredUser(trip, keys);
  const restored = bindingsOf(set.state, identity.key, ports.settledNow()).filter((one) => one.restored);
  const binding = bindingOfContact(trip, restored) ?? restored[0];
  // The id of a set that has been made anew need not be that of the lost one.
  if (binding && setId && !known && setId !== set.id)
    throw registerAgain(trip, 'the Service-Route is of a set that is lost');
  if (!binding || (setId && setId !== set.id)) throw ended();
  return { set, binding };
}

/** The served user of a request that has come by our Service-Route. */
async function servedUserByServiceRoute(
  trip: Trip,
  route: ServiceRouteToken | undefined,
  named: readonly Address[],
): Promise<ServedUser> {
  const { request } = trip;
  const { set, binding } = await bindingOfRoute(trip, route);
  // A plain proxy in the place of a P-CSCF asserts nothing. The Service-Route still proves whose request this is.
  const keys = assertedKeys(trip);
  // Step 1a: the P-CSCF names a privileged sender, whose asserted identity may be anyone's.
  const sender = servedUserIn(set, keysOf(trip, named), binding);
  const servedUser = sender?.profile.privilegedSender
    ? sender
    : servedUserIn(set, keys.length > 0 ? keys : keysOf(trip, [request.from]), binding);
  if (!servedUser) throw forbidden('the asserted identity does not belong to this Service-Route');
  const asserted = request.addresses('P-Asserted-Identity');
  // Only a privileged sender may assert what is not its own.
  const acceptable = servedUser.profile.privilegedSender || asserted.every((one) => isAliasOf(trip, servedUser, one));
  if (asserted.length === 0 || !acceptable) request.set('P-Asserted-Identity', printIdentity(servedUser.identity));
  return servedUser;
}

function servedUserBy(trip: Trip, evidence: Evidence): Promise<ServedUser> {
  if (evidence.by === 'flow') return servedUserFromFlow(trip);
  if (evidence.by === 'service-route') return servedUserByServiceRoute(trip, evidence.token, evidence.named);
  return servedUserByAssertion(trip, evidence.sender, evidence.location);
}

/** 5.4.3.2 step 1. */
export async function determineCaller(trip: Trip, evidence: Evidence): Promise<ServedUser> {
  const servedUser = await servedUserBy(trip, evidence);
  if (servedUser.identity.barred) throw forbidden('the served user is barred');
  trip.note(CLAUSE, `originating, for ${describeServedUser(trip, servedUser)}`);
  return servedUser;
}
