import { isIP } from 'node:net';
import { UserError } from '@cordboard/errors';
import { canonicalHost, type Listener, printHostPort, sameFamily, type Transport } from '@cordboard/sip';
import type { Settings } from './schema';

export type SipRole = 'access' | 'icscf' | 'scscf';

export interface RoleListener extends Listener {
  readonly role: SipRole;
  /** The setting that holds its port. */
  readonly setting: string;
}

export const isWildcard = (address: string): boolean => address === '0.0.0.0' || address === '::';

/** By position if the two lists are equally long; otherwise an address of the same family, or a name. */
function advertisedHost(address: string, listen: string[], advertise: string[]): string {
  const chosen =
    advertise.length === listen.length
      ? advertise[listen.indexOf(address)]
      : (advertise.find((host) => isIP(host) && sameFamily(host, address)) ?? advertise.find((host) => !isIP(host)));
  const host = canonicalHost((chosen ?? address).toLowerCase());
  if (isWildcard(host))
    throw new UserError(`sip.advertise must name an address that peers can reach when listening on ${address}`);
  return host;
}

function portsOf({ sip }: Settings, role: SipRole): [Transport, string, number][] {
  const { port, tlsPort } = sip[role];
  const ports: [Transport, string, number][] = [
    ['UDP', 'port', port],
    ['TCP', 'port', port],
  ];
  if (sip.tls.cert) ports.push(['TLS', 'tlsPort', tlsPort]);
  if (role === 'access') ports.push(['WS', 'wsPort', sip.access.wsPort]);
  if (role === 'access' && sip.tls.cert) ports.push(['WSS', 'wssPort', sip.access.wssPort]);
  return ports;
}

/** Every SIP socket that the settings ask for. */
export function listenersOf(settings: Settings): RoleListener[] {
  const { sip } = settings;
  const roles: SipRole[] = sip.access.enabled ? ['access', 'icscf', 'scscf'] : ['icscf', 'scscf'];
  return roles.flatMap((role) => {
    const listen = sip[role].listen ?? sip.listen;
    const advertise = sip[role].advertise ?? (sip[role].listen ? [] : sip.advertise);
    return listen.flatMap((address) =>
      portsOf(settings, role).map(([transport, key, port]) => ({
        role,
        transport,
        address: canonicalHost(address),
        port,
        advertised: { host: advertisedHost(address, listen, advertise), port },
        setting: `sip.${role}.${key}`,
      })),
    );
  });
}

/** The host and port by which others know a role. */
export function advertisedAddress(settings: Settings, role: SipRole): string {
  const listener = listenersOf(settings).find((one) => one.role === role);
  return listener ? printHostPort(listener.advertised) : '';
}

/** The S-CSCF's name towards the HSS. */
export const serverName = (settings: Settings): string =>
  settings.sip.scscf.name ?? `sip:${advertisedAddress(settings, 'scscf')}`;
