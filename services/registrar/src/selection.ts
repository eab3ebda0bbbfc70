import type { Profile, UserSelection } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { identityIn, identityKey, profileOf } from '@cordboard/ims';
import { ifWellFormed, parseUri } from '@cordboard/sip';
import type { Ports } from './ports';
import { keysOf } from './set/keys';

export const keyOf = (identity: string): string => ifWellFormed(() => identityKey(parseUri(identity))) ?? identity;

const atHome = ({ settings }: Ports, name: string): string => `${name.split('@')[0]}@${settings.homeDomain}`;

/** What phones have called the user whom the HSS names. PyHSS may put another domain there, and a softphone none. */
export async function privateIdentitiesMeant(ports: Ports, name: string): Promise<string[]> {
  const forms = [...new Set([name, atHome(ports, name)])];
  const known: string[] = [];
  for (const form of new Set([...forms, name.replace(/@.*/s, '')]))
    if ((await ports.registrations.byPrivateIdentity(form)).length > 0) known.push(form);
  if (forms.length > 1 && known[0] === name) return [name];
  return known.length > 0 ? known : forms;
}

/** The identities of an RTR. One that is known as it stands is left alone. */
export async function selectionMeant(ports: Ports, user: UserSelection): Promise<UserSelection> {
  const privateIdentities = user.privateIdentities.map((name) => privateIdentitiesMeant(ports, name));
  const publicIdentities = user.publicIdentities
    .map(keyOf)
    .map(async (key) =>
      !/^sip:.+@/.test(key) || (await ports.registrations.byIdentity(key)) ? key : [key, atHome(ports, key)],
    );
  return {
    privateIdentities: (await Promise.all(privateIdentities)).flat(),
    publicIdentities: (await Promise.all(publicIdentities)).flat(),
  };
}

/** Either list may be empty: an RTR often has only the private identity. */
export async function setsOf({ registrations }: Ports, user: UserSelection): Promise<FoundSet[]> {
  const { privateIdentities, publicIdentities } = user;
  const found =
    publicIdentities.length > 0
      ? await Promise.all(publicIdentities.map((identity) => registrations.byIdentity(keyOf(identity))))
      : (await Promise.all(privateIdentities.map((identity) => registrations.byPrivateIdentity(identity)))).flat();
  return [...new Map(found.flatMap((set) => (set ? [[set.id, set] as const] : []))).values()];
}

/** The set in which the private identity of a profile has a binding, with any of its identities. */
export async function setRegisteredWith({ registrations }: Ports, profile: Profile): Promise<FoundSet | undefined> {
  const { privateIdentity } = profile;
  return (await registrations.byPrivateIdentity(privateIdentity)).find(
    ({ state }) =>
      state.bindings.some((binding) => binding.privateIdentity === privateIdentity) &&
      identityIn(profileOf(state, privateIdentity), keysOf(profile)),
  );
}
