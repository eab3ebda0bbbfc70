import { hash } from 'node:crypto';
import { type Selection, ServerCapabilities, type ServerLocation } from '@cordboard/contracts';
import { ifWellFormed, isSipUri, parseUri, type Uri } from '@cordboard/sip';
import type { Ports } from '../trip/ports';

/** So that the sender is answered before its transaction times out. */
export const MAX_TRIED = 4;

/** Where a server name leads. Undefined for one that cannot be used. */
export function serverOf({ ownUris }: Ports, serverName: string): Uri | 'here' | undefined {
  const uri = ifWellFormed(() => parseUri(/^sips?:/i.test(serverName) ? serverName : `sip:${serverName}`));
  if (!uri || !isSipUri(uri)) return undefined;
  return ownUris.roleOf(uri) ? 'here' : uri;
}

/** TS 29.228 6.7, the best first: those that the HSS names, or else all the mandatory capabilities and the most optional ones. */
function candidates(
  { settings, serverName }: Ports,
  { mandatory, optional, serverNames }: ServerCapabilities,
  key: string,
): string[] {
  const { servers } = settings.icscf;
  if (servers.length === 0) return [...serverNames, serverName];
  const capable = servers
    .filter(({ capabilities }) => mandatory.every((one) => capabilities.includes(one)))
    .map(({ name, capabilities }) => ({
      name,
      score: optional.filter((one) => capabilities.includes(one)).length,
      // Equals share the users evenly, and every replica selects the same one for a user.
      lot: hash('sha256', `${name} ${key}`),
    }))
    .sort((a, b) => b.score - a.score || (a.lot < b.lot ? -1 : 1));
  return [...serverNames, ...capable.map(({ name }) => name)];
}

export interface Choice {
  readonly name: string;
  /** By the HSS. Otherwise we have selected it. */
  readonly assigned: boolean;
}

/** The assigned S-CSCF, or else the best that has not been `tried`. */
export function chooseServer(
  ports: Ports,
  location: ServerLocation,
  key: string,
  tried: readonly string[],
): Choice | undefined {
  const { serverName, capabilities = ServerCapabilities.create() } = location;
  if (serverName && !tried.includes(serverName)) return { name: serverName, assigned: true };
  const name = candidates(ports, capabilities, key).find((one) => !tried.includes(one) && serverOf(ports, one));
  return name ? { name, assigned: false } : undefined;
}

export const describeChoice = ({ name, assigned }: Choice, here: boolean, key: string): string =>
  `${here ? 'this S-CSCF' : name} ${assigned ? 'serves' : 'is selected for'} ${key}`;

/** What the gateway needs to come back for another S-CSCF. */
export function selectionOf(
  { settings }: Ports,
  method: string,
  { name, assigned }: Choice,
  earlier: Pick<Selection, 'key' | 'sender' | 'tried'>,
): Selection {
  const tried = [...earlier.tried, name];
  // TS 23.380 4.2.2 and 4.3.3: only with restoration can another take over the users of an assigned one.
  const replaceable = (!assigned || settings.restoration.enabled) && tried.length < MAX_TRIED;
  // Another request may be on its way to the callee for long without a sign, and must not be delivered twice.
  const timed = replaceable && (method === 'INVITE' || method === 'REGISTER');
  return { ...earlier, tried, replaceable, answerWithinMs: timed ? settings.icscf.timeoutMs : 0 };
}
