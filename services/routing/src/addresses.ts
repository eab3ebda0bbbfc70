import { setTimeout as sleep } from 'node:timers/promises';
import { type Dns, Locator, type Uri } from '@cordboard/sip';
import { systemClock } from '@cordboard/time';

/** The gateway waits for the plan, and will ask DNS itself. */
const LOOKUP_MS = 1000;

/** The IP addresses that a SIP URI leads to (RFC 3263). Empty if DNS fails or is slow. */
export async function addressesOf(dns: Dns, uri: Uri): Promise<string[]> {
  const transports = ['UDP', 'TCP', 'TLS'] as const;
  const locator = new Locator({ dns, clock: systemClock, transports, families: ['A', 'AAAA'], deadMs: 0 });
  const hops = await Promise.race([locator.locate(uri).catch(() => []), sleep(LOOKUP_MS, [])]);
  return hops.map(({ address }) => address);
}
