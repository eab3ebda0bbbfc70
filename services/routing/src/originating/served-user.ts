import type { Binding, ServiceRouteToken } from '@cordboard/contracts';
import { subscribesToScscf } from '@cordboard/cscf';
import type { FoundSet } from '@cordboard/event-log';
import {
  areAliases,
  bindingsOf,
  candidateKeys,
  liveBindings,
  phoneSource,
  printIdentity,
  profileOf,
  usableIdentities,
} from '@cordboard/ims';
import { type Address, canonicalHost, ifWellFormed, isEmergencyCall, parseAddress, printAddress } from '@cordboard/sip';
import type { Location } from '../icscf/location';
import type { Pass, Refusal } from '../pass';
import { findServedUser, type ServedUser, servedUserIn } from '../served-user';
import { servedUserOf, storedKeysOf } from '../unregistered';
import { registerAgain, restoreServedUser } from './restoration';

/** RFC 3325 9.1 allows one SIP and one tel URI. */
const keysOf = ({ ports }: Pass, addresses: readonly Address[]): string[] =>
  addresses.slice(0, 2).flatMap(({ uri }) => candidateKeys(uri, ports.settings.homeDomain));

/** 5.4.3.2 step 1. */
export function assertedKeys(pass: Pass): string[] {
  const { request } = pass;
  return keysOf(pass, request.addresses(request.has('P-Served-User') ? 'P-Served-User' : 'P-Asserted-Identity'));
}

const forbidden = (pass: Pass, reason: string): Refusal => pass.refusal(403, 'TS 24.229 5.4.3.2 step 1', reason);

/** Step 1b ii. */
function isAliasOf(pass: Pass, { set, binding, identity }: ServedUser, address: Address): boolean {
  const other = servedUserIn(set, keysOf(pass, [address]), binding)?.identity;
  return !!other && !other.barred && areAliases(identity, other);
}

/** The binding that has the request's contact. */
function bindingOfContact({ request, ports }: Pass, bindings: readonly Binding[]): Binding | undefined {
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
function possibleSenders(pass: Pass, bindings: Binding[]): Binding[] {
  const { request, origin, ports } = pass;
  if (!origin.passedOn) return bindings;
  const source = phoneSource(request, ports.settings.trustedPeers);
  // The HSS keeps no source, so a restored binding is known by its contact.
  const there = bindings.filter(
    (one) => !one.flow && (one.source ?? canonicalHost(parseAddress(one.contact).uri.host)) === source,
  );
  if (there.length === 0)
    throw forbidden(
      pass,
      'the request has no Service-Route of ours, and does not come from where the served user has registered',
    );
  return there;
}

/** The user of a phone that takes itself to be registered. One whom we have seen leave is not restored. */
async function registeredUser(pass: Pass, keys: readonly string[], location?: Location): Promise<ServedUser> {
  const { ports } = pass;
  const stored = await findServedUser(ports, location ? storedKeysOf(pass, location) : keys);
  if (stored && liveBindings(stored.set.state, ports.settledNow()).length > 0) return stored;
  if (!ports.settings.restoration.enabled || stored?.profile.unregisteredUntil === 0)
    throw forbidden(pass, 'the served user is not registered');
  return restoreServedUser(pass, keys);
}

/**
 * The served user of a request whose Route says only that it is originating. A server may act for a user who is not
 * registered. `sip:orig@…` is the Service-Route of other S-CSCFs, so there the sender is a phone.
 */
export async function servedUserByAssertion(
  pass: Pass,
  sender: 'server' | 'phone',
  location?: Location,
): Promise<ServedUser> {
  const { ports, request } = pass;
  const keys = location ? [location.key] : assertedKeys(pass);
  if (keys.length === 0) throw forbidden(pass, 'the request has no P-Asserted-Identity');
  const servedUser =
    sender === 'server' ? await servedUserOf(pass, keys, true, location) : await registeredUser(pass, keys, location);

  const asserted = request.addresses('P-Asserted-Identity');
  if (asserted.length > 1 && !request.has('P-Served-User') && !servedUser.profile.privilegedSender)
    request.set('P-Asserted-Identity', ...asserted.filter((one) => isAliasOf(pass, servedUser, one)).map(printAddress));
  const bindings = possibleSenders(pass, bindingsOf(servedUser.set.state, servedUser.identity.key, ports.settledNow()));
  const binding =
    bindingOfContact(pass, bindings) ?? (sender === 'phone' && bindings.length === 1 ? bindings[0] : undefined);
  pass.fromServer = sender === 'server' && !binding;
  return { ...servedUser, binding };
}

/** The binding that a Service-Route was given for. The HSS keeps no binding ids, so a restored one is known by its user and contact. */
async function bindingOfRoute(
  pass: Pass,
  route: ServiceRouteToken | undefined,
): Promise<{ set: FoundSet; binding: Binding }> {
  const { ports } = pass;
  const setId = route?.setId.toString('hex');
  const bindingId = route?.bindingId.toString('hex');
  const known = setId ? await ports.registrations.byId(setId) : undefined;
  const bound = liveBindings(known?.state, ports.settledNow()).find(({ id }) => id === bindingId);
  if (known && bound) return { set: known, binding: bound };
  const ended = (): Refusal =>
    forbidden(pass, route ? 'the registration of this Service-Route has ended' : 'the token in the Route is not ours');
  const keys = assertedKeys(pass);
  if (!ports.settings.restoration.enabled || (known && !servedUserIn(known, keys))) throw ended();

  const { set, identity } = await registeredUser(pass, keys);
  const restored = bindingsOf(set.state, identity.key, ports.settledNow()).filter((one) => one.restored);
  const binding = bindingOfContact(pass, restored) ?? restored[0];
  // The id of a set that has been made anew need not be that of the lost one.
  if (binding && setId && !known && setId !== set.id)
    throw registerAgain(pass, 'the Service-Route is of a set that is lost');
  if (!binding || (setId && setId !== set.id)) throw ended();
  return { set, binding };
}

/** TS 24.229 5.2.3: a P-CSCF subscribes in its own name along the Service-Route. The registrar checks that name against the Path. */
export async function isNodeSubscribing(pass: Pass, route: ServiceRouteToken | undefined): Promise<boolean> {
  const { ports, request } = pass;
  if (!route || !subscribesToScscf(request, ports.settings) || !request.has('P-Asserted-Identity')) return false;
  const set = await ports.registrations.byId(route.setId.toString('hex'));
  const watched = candidateKeys(request.uri, ports.settings.homeDomain);
  return !!servedUserIn(set, watched) && !servedUserIn(set, assertedKeys(pass));
}

/** The served user of a request that has come by our Service-Route. `route` is unset if its token cannot be read, and `named` is what P-Served-User had. */
export async function servedUserByServiceRoute(
  pass: Pass,
  route: ServiceRouteToken | undefined,
  named: readonly Address[],
): Promise<ServedUser> {
  const { request } = pass;
  const { set, binding } = await bindingOfRoute(pass, route);
  // A plain proxy in the place of a P-CSCF asserts nothing. The Service-Route still proves whose request this is.
  const keys = assertedKeys(pass);
  // Step 1a: the P-CSCF names a privileged sender, whose asserted identity may be anyone's.
  const sender = servedUserIn(set, keysOf(pass, named), binding);
  const servedUser = sender?.profile.privilegedSender
    ? sender
    : servedUserIn(set, keys.length > 0 ? keys : keysOf(pass, [request.from]), binding);
  if (!servedUser) throw forbidden(pass, 'the asserted identity does not belong to this Service-Route');
  const asserted = request.addresses('P-Asserted-Identity');
  // Only a privileged sender may assert what is not its own.
  const acceptable = servedUser.profile.privilegedSender || asserted.every((one) => isAliasOf(pass, servedUser, one));
  if (asserted.length === 0 || !acceptable) request.set('P-Asserted-Identity', printIdentity(servedUser.identity));
  return servedUser;
}

/** The P-CSCF's part (TS 24.229 5.2.6.3): asserts one of the identities that registered over the flow. */
export async function servedUserFromFlow(pass: Pass): Promise<ServedUser> {
  const { ports, request, origin } = pass;
  const preferred = keysOf(pass, ifWellFormed(() => request.addresses('P-Preferred-Identity')) ?? []);
  // 5.4.8: an emergency registration is good for emergency calls alone.
  const isFit = ({ flow, expiresAt, emergency }: Binding): boolean =>
    flow === origin.flow && expiresAt > ports.settledNow() && (!emergency || isEmergencyCall(request));
  const onFlow = (set: FoundSet | undefined): Binding[] => set?.state.bindings.filter(isFit) ?? [];

  // Several users may share a flow, so look first at who the phone says it is.
  const claimed = [...new Set([...preferred, ...keysOf(pass, [request.from])])];
  let set: FoundSet | undefined;
  for (const key of claimed) if (onFlow(set).length === 0) set = await ports.registrations.byIdentity(key);
  if (onFlow(set).length === 0) set = await ports.registrations.byFlow(origin.flow);
  const binding = onFlow(set).find((one) => servedUserIn(set, claimed, one)) ?? onFlow(set)[0];
  if (!binding) throw forbidden(pass, 'nobody has registered over this flow');

  const wanted = servedUserIn(set, preferred, binding);
  const byDefault = usableIdentities(profileOf(set?.state, binding.privateIdentity)).map(({ key }) => key);
  const servedUser = wanted && !wanted.identity.barred ? wanted : servedUserIn(set, byDefault, binding);
  if (!servedUser) throw forbidden(pass, 'every public identity of the user is barred');
  request.remove('P-Preferred-Identity').set('P-Asserted-Identity', printIdentity(servedUser.identity));
  pass.note('TS 24.229 5.2.6.3', `the flow is registered; asserted ${servedUser.identity.uri}`);
  return servedUser;
}
