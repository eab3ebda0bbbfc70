import type { Binding, ResolveGruuRequest, ResolveGruuResponse } from '@cordboard/contracts';
import {
  bindingsOf,
  candidateKeys,
  contactUriFor,
  identityDigest,
  isTemporaryGruu,
  liveBindings,
  wildcardKey,
} from '@cordboard/ims';
import { parseUri, type Uri } from '@cordboard/sip';
import type { Ports } from '../../trip/ports';
import { findServedUser, type ServedUser, servedUserIn } from '../../trip/served-user';

/** 5.4.7A.4: whose a temporary GRUU is, for as long as it is valid. */
export async function ownerOfTemporaryGruu(ports: Ports, uri: Uri): Promise<ServedUser | undefined> {
  const token = ports.gruus.readTemporary(uri);
  const set = token && (await ports.registrations.byId(token.setId.toString('hex')));
  const binding = liveBindings(set?.state, ports.settledNow()).find(
    ({ gruuEpoch }) => gruuEpoch === token?.epoch.toString('hex'),
  );
  const identity = set?.state.profiles
    .flatMap(({ identities }) => identities)
    .find(({ key }) => token && identityDigest(key).equals(token.identity));
  return binding && identity && servedUserIn(set, [identity.key], binding);
}

/** 5.4.3.3 step 8: the bindings that a URI of the served user leads to. A GRUU leads to one device. */
export function targetsOf(ports: Ports, { set, identity, profile }: ServedUser, uri: Uri): Binding[] {
  const bindings = bindingsOf(set.state, identity.key, ports.settledNow());
  // 5.4.7A.4: with loose routing we assign no GRUUs, and those that the phone makes are its own business.
  if (!uri.params.has('gr') || profile.looseRoute) return bindings;
  if (!isTemporaryGruu(uri)) return bindings.filter((binding) => ports.gruus.hasPublicGruu(binding, uri));
  const epoch = ports.gruus.readTemporary(uri)?.epoch.toString('hex');
  const device = bindings.find(({ gruuEpoch }) => gruuEpoch === epoch);
  return bindings.filter(
    ({ instance, privateIdentity }) => instance === device?.instance && privateIdentity === device.privateIdentity,
  );
}

/** RFC 6140 7.1.1: a PBX puts one of its numbers into the GRUU, and only the HSS knows which wildcard that falls under. */
async function ownerOfPublicGruu(ports: Ports, uri: Uri): Promise<ServedUser | undefined> {
  const keys = candidateKeys(uri, ports.settings.homeDomain);
  const owner = await findServedUser(ports, keys);
  if (owner || !uri.params.has('sg')) return owner;
  for (const publicIdentity of keys) {
    const { wildcardedIdentity } = await ports.locationInfo({ publicIdentity, originating: false });
    if (wildcardedIdentity) return findServedUser(ports, keys, wildcardKey(wildcardedIdentity));
  }
  return undefined;
}

/** RFC 5627 6.1, for a request inside a dialog. */
export async function resolveGruu(
  ports: Ports,
  { uri: text, bindingId }: ResolveGruuRequest,
): Promise<ResolveGruuResponse> {
  const uri = parseUri(text);
  const servedUser = isTemporaryGruu(uri)
    ? await ownerOfTemporaryGruu(ports, uri)
    : await ownerOfPublicGruu(ports, uri);
  const flows = servedUser && !servedUser.profile.looseRoute ? targetsOf(ports, servedUser, uri) : [];
  const binding = flows.find(({ id }) => id === bindingId) ?? flows.at(-1);
  return { contactUri: servedUser && binding ? contactUriFor(binding, servedUser.identity, uri) : '' };
}
