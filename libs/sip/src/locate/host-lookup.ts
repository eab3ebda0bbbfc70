// getaddrinfo runs on two threads, so each name there queues behind two that are silent. No service waits for it.
import { isIP, type LookupFunction } from 'node:net';
import { messageOf } from '@cordboard/errors';
import { systemClock } from '@cordboard/time';
import { DnsClient, type Family } from './dns-client';

const FAMILIES: Record<string, readonly Family[]> = { 4: ['A'], IPv4: ['A'], 6: ['AAAA'], IPv6: ['AAAA'] };

/** It keeps nothing: a name is asked for only to connect, and often because its server has moved. */
const resolver = new DnsClient([], systemClock, 0);

const failure = (code: string, hostname: string, cause: string): Error =>
  Object.assign(new Error(`${code}: ${cause}`), { code, hostname });

/** At least one, by the system's hosts file and DNS servers. Rejects with the error codes of `dns.lookup`. */
export async function addressesOfHost(hostname: string, family: number | string = 0): Promise<string[]> {
  if (isIP(hostname)) return [hostname];
  const addresses = await resolver.addresses(hostname, FAMILIES[family] ?? ['A', 'AAAA']).catch((error: unknown) => {
    throw failure('EAI_AGAIN', hostname, messageOf(error));
  });
  if (addresses.length === 0) throw failure('ENOTFOUND', hostname, `${hostname} has no address`);
  return addresses;
}

/** The `lookup` option for every socket that is opened to a name. */
export const lookupHost: LookupFunction = (hostname, { family, all }, found) => {
  addressesOfHost(hostname, family).then(
    (addresses) => {
      const list = addresses.map((address) => ({ address, family: isIP(address) }));
      process.nextTick(found, null, all ? list : list[0]?.address, list[0]?.family);
    },
    (error: unknown) => process.nextTick(found, error),
  );
};
