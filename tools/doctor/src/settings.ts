import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '@cordboard/errors';
import { readSharedCriteria } from '@cordboard/filter-criteria';
import { withinAny } from '@cordboard/ims';
import { listenersOf, settingKeys, type Settings } from '@cordboard/settings';
import ipaddr from 'ipaddr.js';
import { fault, type Finding, ok, warning } from './finding';

/** "up" unsets these, whatever is given. */
const NOT_KEPT = ['health.port', 'mesh.port'];
const TRUST = 'may register and call as any subscriber, without a password';

const isLoopback = (host: string): boolean =>
  host === 'localhost' || (ipaddr.isValid(host) && ipaddr.process(host).range() === 'loopback');
const isEveryone = (network: string): boolean => /\/0+$/.test(network);
const isLocal = (network: string): boolean => !isEveryone(network) && isLoopback(network.replace(/\/.*/, ''));

/** More than 256 public addresses or 65,536 private ones; for IPv6, more than a subnet or a private site. */
function isWide(network: string): boolean {
  if (!network.includes('/') || isLocal(network)) return false;
  const [address, prefix] = ipaddr.parseCIDR(network);
  const isPublic = address.range() === 'unicast';
  return prefix < (address.kind() === 'ipv4' ? (isPublic ? 24 : 16) : isPublic ? 64 : 48);
}

function* checkTrust(settings: Settings): Iterable<Finding> {
  const { trustedPeers, hss, sip } = settings;
  const narrow = 'List only the addresses of your P-CSCFs, application servers and other CSCFs in trustedPeers.';
  for (const network of trustedPeers) {
    if (isEveryone(network)) yield fault(`trustedPeers has ${network}, so anyone ${TRUST}`, narrow);
    else if (isWide(network)) yield warning(`trustedPeers has ${network}, and every host in it ${TRUST}`, narrow);
  }
  const reachable = listenersOf(settings).some(({ role, address }) => role !== 'access' && !isLoopback(address));
  const remote = trustedPeers.filter((network) => !isLocal(network) && !isEveryone(network));
  if (!reachable && remote.length > 0)
    yield (remote.length === trustedPeers.length ? fault : warning)(
      `trustedPeers has ${remote.join(', ')}, but the I-CSCF and the S-CSCF listen only on loopback`,
      'Set sip.listen to an address that those peers can reach.',
    );
  if (reachable && trustedPeers.every(isLocal) && sip.tls.trustedNames.length === 0)
    yield warning(
      'the CSCFs listen on the network, but trust nobody there, so a P-CSCF or application server there gets 403',
      'Add their addresses to trustedPeers.',
    );
  if (hss.peers.length === 0 && !withinAny(trustedPeers)('127.0.0.1'))
    yield warning("the lab's application server, on 127.0.0.1, is not trusted", 'Add 127.0.0.1 to trustedPeers.');
}

function* checkExposure(settings: Settings): Iterable<Finding> {
  const { api, hss } = settings;
  const misleading = listenersOf(settings).find(
    ({ address, advertised }) => !isLoopback(address) && isLoopback(advertised.host),
  );
  if (misleading)
    yield fault(
      `SIP listens on ${misleading.address} but advertises ${misleading.advertised.host}, which leads a peer to itself`,
      'Set sip.advertise to the address or name by which peers reach this machine.',
    );
  // In a pod it must, and the network policies say who may reach it.
  if (!isLoopback(api.listen) && !api.tls.cert && !settings.kubernetes.release)
    yield warning(
      `the API listens on ${api.listen} without TLS, so its tokens cross the network in the clear`,
      'Set api.tls.cert and api.tls.key, or set api.listen to 127.0.0.1.',
    );
  const { port, address, allow, tls } = hss.listen;
  if (port && !tls && !isLoopback(address) && allow.some(isEveryone))
    yield fault(
      'hss.listen.allow lets anyone dial in as the HSS, and so deregister users or change their profiles',
      "List only the HSS's addresses in hss.listen.allow, or set hss.listen.tls.",
    );
}

/** The keys that are given, and that the running core has otherwise. */
function changedKeys(given: Settings, running: Settings): string[] {
  const valueAt = (settings: Settings, path: string[]): unknown =>
    path.reduce<unknown>((tree, key) => (tree as Record<string, unknown> | undefined)?.[key], settings);
  const isSet = (value: unknown): boolean => value !== undefined && !isDeepStrictEqual(value, []);
  const differs = (path: string[]): boolean =>
    JSON.stringify(valueAt(given, path)) !== JSON.stringify(valueAt(running, path));
  return settingKeys()
    .filter((path) => isSet(valueAt(given, path)) && differs(path))
    .map((path) => path.join('.'))
    .filter((key) => !NOT_KEPT.includes(key));
}

export function checkSettings(given: Settings, running: Settings | undefined, notes: string[]): Finding[] {
  const findings = [
    ...notes.map((note) => warning(note, 'Correct it, or remove it.')),
    ...checkTrust(given),
    ...checkExposure(given),
  ];
  try {
    readSharedCriteria(given.applicationServers.sharedCriteria, (slip) =>
      findings.push(warning(slip, 'Correct the file, and restart the registrar.')),
    );
  } catch (error) {
    findings.push(fault(messageOf(error), 'Correct the file, or take it out of applicationServers.sharedCriteria.'));
  }
  const changed = running ? changedKeys(given, running) : [];
  if (changed.length > 0)
    findings.push(
      warning(
        `the running core has other values for ${changed.join(', ')}`,
        'Stop "cordboard up" and start it again; or give doctor the --config that the core was started with.',
      ),
    );
  return findings.length > 0 ? findings : [ok(`valid, for the domain ${given.homeDomain}`)];
}
