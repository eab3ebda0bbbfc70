import { type Core, DOMAIN } from '@cordboard/testing/core';

/** A subscriber with a name and a number. */
export const numbered = (core: Core, name, number, more = {}) =>
  core.subscriber({
    privateIdentity: `${name}@${DOMAIN}`,
    publicIdentities: [`sip:${name}@${DOMAIN}`, `tel:${number}`],
    ...more,
  });

/** The URI of an application server that has to be looked up in DNS. */
export async function serverNamed(core: Core, host) {
  // The lab's server does not know itself by a name.
  const { server } = await core.server((request) => void request.shift('Route'));
  const port = Number(server.split(':').at(-1));
  core.dns.add(host, 'A', '127.0.0.1').add(`_sip._udp.${host}`, 'SRV', { port, target: host });
  return `sip:${host}`;
}
