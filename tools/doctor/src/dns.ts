import { isIP } from 'node:net';
import { messageOf } from '@cordboard/errors';
import { listenersOf, type Settings } from '@cordboard/settings';
import { DnsClient, Locator, parseUri } from '@cordboard/sip';
import { systemClock } from '@cordboard/time';
import { fault, type Finding, inTime, ok, PATIENCE_MS, warning } from './finding';

/** RFC 3263 takes up to three look-ups in a row. */
const LOCATE_MS = 2 * PATIENCE_MS;

function nextHopsOf({ routing, icscf }: Settings): [string, string][] {
  const hops: [string, string | undefined][] = [
    ['routing.bgcf', routing.bgcf],
    ['routing.serviceUrnServer', routing.serviceUrnServer],
    ['icscf.transitServer', icscf.transitServer],
    ...icscf.servers.map(({ name }): [string, string] => ['icscf.servers', name]),
    ...icscf.psiSubdomains.map(({ server }): [string, string | undefined] => ['icscf.psiSubdomains', server]),
  ];
  return hops.flatMap(([setting, uri]) => (uri ? [[setting, uri]] : []));
}

/** "No such name" is an answer too. */
const checkServer = (server: string, name: string): Promise<Finding> =>
  new DnsClient([server], systemClock).query(name, 'A').then(
    () => ok(`${server} answers`),
    () => fault(`${server} does not answer, or refuses the query`, 'Start that server, or take it out of dns.servers.'),
  );

/** It looks up only the names in the settings, as the gateway would, and sends nothing to what it finds. */
export async function checkDns(settings: Settings): Promise<Finding[]> {
  const { dns, homeDomain, sip } = settings;
  const listeners = listenersOf(settings);
  const locator = new Locator({
    dns: new DnsClient(dns.servers, systemClock),
    clock: systemClock,
    deadMs: 0,
    transports: sip.tls.cert ? ['UDP', 'TCP', 'TLS'] : ['UDP', 'TCP'],
    families: (['A', 'AAAA'] as const).filter((type) =>
      listeners.some(({ address }) => address.includes(':') === (type === 'AAAA')),
    ),
  });
  async function checkName(setting: string, uri: string, problem: typeof fault): Promise<Finding> {
    const fix = `Add an SRV or address record for ${parseUri(uri).host}, or put an address in ${setting}.`;
    try {
      const [hop] = await inTime(locator.locate(parseUri(uri)), LOCATE_MS);
      const name = `${parseUri(uri).host} (${setting})`;
      return hop ? ok(`${name} is at ${hop.address}`) : problem(`${name} has no address that can be used`, fix);
    } catch (error) {
      return problem(`${setting} cannot be looked up: ${messageOf(error)}`, 'Check dns.servers.');
    }
  }
  const advertised = new Set(listeners.map(({ advertised: { host } }) => host).filter((host) => !isIP(host)));
  const findings = await Promise.all([
    ...dns.servers.map((server) => checkServer(server, homeDomain)),
    ...nextHopsOf(settings).map(([setting, uri]) => checkName(setting, uri, fault)),
    // It is the peers who must find these, and they may have another DNS.
    ...Array.from(advertised, (host) => checkName('sip.advertise', `sip:${host}:5060`, warning)),
  ]);
  return findings.length > 0 ? findings : [ok("the system's resolver is used, and the settings give it no name")];
}
