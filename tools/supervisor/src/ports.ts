import { causeOf, UserError } from '@cordboard/errors';
import { probePort, reservePort } from '@cordboard/runtime';
import { isWildcard, listenersOf, type Settings } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';

export interface Need {
  readonly protocol: 'UDP' | 'TCP';
  readonly address: string;
  readonly port: number;
  readonly setting: string;
}

export function needsOf(settings: Settings, withLab = settings.hss.peers.length === 0): Need[] {
  const { api, lab, hss } = settings;
  const local = (protocol: Need['protocol'], port: number, setting: string): Need => ({
    protocol,
    address: '127.0.0.1',
    port,
    setting,
  });
  const needs = listenersOf(settings).map((listener): Need => ({
    ...listener,
    protocol: listener.transport === 'UDP' ? 'UDP' : 'TCP',
  }));
  needs.push({ protocol: 'TCP', address: api.listen, port: api.grpcPort, setting: 'api.grpcPort' });
  needs.push({ protocol: 'TCP', address: api.listen, port: api.httpPort, setting: 'api.httpPort' });
  if (hss.listen.port)
    needs.push({ protocol: 'TCP', address: hss.listen.address, port: hss.listen.port, setting: 'hss.listen.port' });
  if (!withLab) return needs;
  needs.push(local('UDP', lab.serverPort, 'lab.serverPort'), local('TCP', lab.serverPort, 'lab.serverPort'));
  return lab.hssPort ? [...needs, local('TCP', lab.hssPort, 'lab.hssPort')] : needs;
}

export const placeOf = ({ protocol, address, port }: Need): string =>
  `${protocol} ${printHostPort({ host: address, port })}`;

export const overlap = (a: Need, b: Need): boolean =>
  a.protocol === b.protocol &&
  a.port === b.port &&
  a.address.includes(':') === b.address.includes(':') &&
  (a.address === b.address || isWildcard(a.address) || isWildcard(b.address));

/** Before anything starts, so that a port in use costs one line and leaves nothing behind. */
export async function checkPorts(settings: Settings): Promise<void> {
  const needs = needsOf(settings);
  for (const [index, need] of needs.entries()) {
    const { protocol, address, port, setting } = need;
    reservePort(port);
    const place = placeOf(need);
    const earlier = needs.slice(0, index).find((other) => overlap(need, other));
    if (earlier) throw new UserError(`${earlier.setting} and ${setting} both ask for ${place}`);
    await probePort(protocol, address, port).catch((error: unknown) => {
      throw new UserError(`cannot listen on ${place} (${setting}): ${causeOf(error)}`);
    });
  }
}
