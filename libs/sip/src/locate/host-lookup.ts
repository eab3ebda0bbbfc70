import dns, { type LookupAddress, type LookupOptions } from 'node:dns';
import { isIP } from 'node:net';
import { messageOf } from '@cordboard/errors';
import { DnsClient, type Family } from '@cordboard/sip';
import { systemClock } from '@cordboard/time';

type Found = (error: Error | null, address?: string | LookupAddress[], family?: number) => void;

const FAMILIES: Record<string, readonly Family[]> = { 4: ['A'], IPv4: ['A'], 6: ['AAAA'], IPv6: ['AAAA'] };

/** It keeps nothing: a name is asked for only to connect, and often because its server has moved. */
const resolver = new DnsClient([], systemClock, 0);

const failure = (code: string, hostname: string, cause: string): Error =>
  Object.assign(new Error(`${code}: ${cause}`), { code, hostname });

/** `dns.lookup`, with its arguments and its error codes. */
function lookup(hostname: string, ...rest: [Found] | [LookupOptions | number, Found]): void {
  const [given, found] = rest.length === 1 ? [{}, rest[0]] : rest;
  const { family = 0, all = false }: LookupOptions = typeof given === 'number' ? { family: given } : given;
  function answer(addresses: string[]): void {
    const list = addresses.map((address) => ({ address, family: isIP(address) }));
    if (!list[0]) process.nextTick(found, failure('ENOTFOUND', hostname, `${hostname} has no address`));
    else if (all) process.nextTick(found, null, list);
    else process.nextTick(found, null, list[0].address, list[0].family);
  }
  if (isIP(hostname)) return answer([hostname]);
  resolver
    .addresses(hostname, FAMILIES[family] ?? ['A', 'AAAA'])
    .then(answer, (error: unknown) => process.nextTick(found, failure('EAI_AGAIN', hostname, messageOf(error))));
}

/**
 * From now on, no socket of this process waits for getaddrinfo, where each name queues behind two that are silent.
 * It is done for the whole process, because the clients of NATS and PostgreSQL take no `lookup` of ours.
 */
export function resolveWithoutThreads(): void {
  Object.assign(dns, { lookup });
}
