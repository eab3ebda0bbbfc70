import type { Binding, Profile, Subscription } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { candidateKeys, identityIn, profileOf } from '@cordboard/ims';
import { ifWellFormed, isSipUri, parseAddress, parseUri, type SipRequest, type Uri } from '@cordboard/sip';
import type { Ports } from '../ports';

export type Watcher = Pick<Subscription, 'privateIdentity' | 'own' | 'inSeveralPaths'>;

export const isServer = ({ privateIdentity, inSeveralPaths }: Watcher): boolean => !privateIdentity && !inSeveralPaths;

const assertedIn = (request: SipRequest): Uri[] => request.addresses('P-Asserted-Identity').map(({ uri }) => uri);

/** Nodes assert their own name, which may lack the user part or the port that their Path or ServerName has. */
const namesNode = (asserted: Uri, node: Uri): boolean =>
  isSipUri(asserted) &&
  asserted.host === node.host &&
  (asserted.user === '' || asserted.user === node.user) &&
  (asserted.port ?? node.port) === (node.port ?? asserted.port);

/** In this implicit registration set, or in another of the same private identity. One that is shared there proves nothing. */
async function owns({ registrations }: Ports, profile: Profile, keys: readonly string[]): Promise<boolean> {
  if (identityIn(profile, keys)?.barred === false) return true;
  const sets = await Promise.all((profile.otherSets?.ids ?? []).map((id) => registrations.byId(id)));
  return sets.some((set) => {
    const [holder, another] = set?.state.profiles.filter((one) => identityIn(one, keys)?.barred === false) ?? [];
    return holder?.privateIdentity === profile.privateIdentity && !another;
  });
}

/** Whether the sender is an application server in the criteria of these profiles. */
export async function isListedServer(
  ports: Ports,
  request: SipRequest,
  profiles: readonly Profile[],
): Promise<boolean> {
  const asserted = assertedIn(request);
  const hashes = profiles.flatMap(({ identities }) => identities.map(({ criteriaHash }) => criteriaHash));
  for (const hash of new Set(hashes.filter(Boolean))) {
    const { criteria } = await ports.criteria.get(hash);
    const servers = criteria.flatMap(({ serverName }) => ifWellFormed(() => parseUri(serverName)) ?? []);
    if (servers.some((server) => asserted.some((uri) => namesNode(uri, server)))) return true;
  }
  return false;
}

/** TS 24.229 5.4.2.1.1 steps 1 and 4. `subscriber` is set when routing has found the sender to be a served user, who is then no node. */
export async function authorise(
  ports: Ports,
  request: SipRequest,
  { state }: FoundSet,
  bindings: readonly Binding[],
  subscriber: string,
): Promise<Watcher | undefined> {
  const asserted = assertedIn(request);
  const keys = asserted.flatMap((uri) => candidateKeys(uri, ports.settings.homeDomain));
  const usersOf = (some: readonly Binding[]): string[] => [...new Set(some.map((one) => one.privateIdentity))];
  const profiles = usersOf(bindings).flatMap((user) => profileOf(state, user) ?? []);
  for (const profile of profiles) {
    const { privateIdentity } = profile;
    if ((!subscriber || privateIdentity === subscriber) && (await owns(ports, profile, keys)))
      return { privateIdentity, own: true };
  }
  if (subscriber) return undefined;

  const isSender = (value: string): boolean => asserted.some((uri) => namesNode(uri, parseAddress(value).uri));
  const [attached, another] = usersOf(bindings.filter(({ path, flow }) => !flow && path.some(isSender)));
  if (another) return { privateIdentity: '', own: false, inSeveralPaths: true }; // Note 4
  if (attached) return { privateIdentity: attached, own: false };
  return (await isListedServer(ports, request, profiles)) ? { privateIdentity: '', own: false } : undefined;
}
