import { isIP } from 'node:net';
import type { Clock } from '@cordboard/time';
import type { Answer } from 'dns-packet';
import { LRUCache } from 'lru-cache';
import { parseHostPort } from '../message/uri';
import type { SocketAddress } from '../transport/flow';
import { DnsFailure, exchange } from './exchange';
import { gather } from './gather';
import { type RecordSet, recordSetIn } from './records';
import { plainName, type ResolverConfig, systemHosts, systemResolver } from './system-files';

export type Family = 'A' | 'AAAA';
export type RecordType = 'NAPTR' | 'SRV' | Family;

export interface Dns {
  /** For exactly this name. Empty if it has no such record. Rejects if no server gave an answer. */
  query(name: string, type: RecordType): Promise<readonly Answer[]>;
  /** Like `query`, but the hosts file goes first, and a name that does not end in a dot may be in a search domain. */
  addresses(name: string, families: readonly Family[]): Promise<string[]>;
  /** Whether `addresses` needs no server for this name. */
  isLocal(name: string): boolean;
}

interface Cached {
  readonly records: readonly Answer[];
  readonly expiresAt: number;
}

const CACHE_ENTRIES = 10_000;
const MAX_PENDING = 1000;
const MAX_TTL_S = 3600;
const MAX_ALIASES = 4;
/** RFC 6761 6.3. */
const LOCALHOST = /(^|\.)localhost$/;
/** RFC 1035 2.3.4 and RFC 6761 6.4. A number is no domain either (RFC 1123 2.1), and is likely to be a telephone's. */
const NO_NAME = /^$|^.{254}|^\.|\.\.|\.$|[^.]{64}|(^|\.)(invalid|[\d-]+)$/;

export function parseDnsServer(text: string): SocketAddress {
  const { host, port = 53 } = isIP(text) ? { host: text, port: undefined } : parseHostPort(text);
  if (!isIP(host)) throw new Error('a DNS server must be an IP address, with or without a port');
  return { address: host, port };
}

/** resolv.conf(5): the names to try for one that may be relative. */
function candidatesFor(name: string, { search, ndots }: ResolverConfig): string[] {
  const searched = search.map((domain) => `${name}.${domain}`);
  return name.split('.').length > ndots ? [name, ...searched] : [...searched, name];
}

/**
 * A caching stub resolver. Node's own reports no TTL for SRV and NAPTR records, and knows neither the hosts file nor
 * the search list. `dns.lookup` knows them, but two silent names take all the threads that it has.
 */
export class DnsClient implements Dns {
  private readonly cache = new LRUCache<string, Cached>({ max: CACHE_ENTRIES });
  private readonly pending = new Map<string, Promise<Cached>>();
  /** The oldest first. */
  private readonly exchanges = new Set<{ abandon(): void }>();
  private readonly given: ResolverConfig | undefined;

  /** With no servers given, the system's are used, along with its hosts file and search domains. */
  constructor(
    servers: readonly string[],
    private readonly clock: Clock,
    private readonly maxTtlS = MAX_TTL_S,
  ) {
    if (servers.length > 0) this.given = { servers: servers.map(parseDnsServer), search: [], ndots: 0 };
  }

  async query(fullName: string, type: RecordType): Promise<readonly Answer[]> {
    const name = plainName(fullName);
    const key = `${type} ${name}`;
    const cached = this.cache.get(key);
    if (cached && cached.expiresAt > this.clock.now()) return cached.records;
    let fetching = this.pending.get(key);
    if (!fetching) {
      fetching = this.fetch(key, name, type).finally(() => this.pending.delete(key));
      this.pending.set(key, fetching);
    }
    return (await fetching).records;
  }

  async addresses(fullName: string, families: readonly Family[]): Promise<string[]> {
    const name = plainName(fullName);
    const local = this.localAddresses(name);
    if (local) return families.flatMap((type) => local.filter((one) => one.includes(':') === (type === 'AAAA')));
    if (NO_NAME.test(name)) return [];
    let failure: DnsFailure | undefined;
    for (const candidate of fullName.endsWith('.') ? [name] : candidatesFor(name, this.config)) {
      // Silence denies nothing, so a later search domain must not stand in for that name.
      if (failure?.silent && candidate !== name) continue;
      try {
        const records = await gather(families.map((type) => this.query(candidate, type)));
        if (records.length > 0)
          return records.flatMap((one) => (one.type === 'A' || one.type === 'AAAA' ? one.data : []));
      } catch (error) {
        if (!(error instanceof DnsFailure)) throw error;
        if (!failure?.silent) failure = error;
      }
    }
    if (failure) throw failure;
    return [];
  }

  isLocal(name: string): boolean {
    return !!this.localAddresses(plainName(name));
  }

  private get config(): ResolverConfig {
    return this.given ?? systemResolver();
  }

  private localAddresses(name: string): string[] | undefined {
    if (isIP(name)) return [name];
    const listed = this.given ? undefined : systemHosts().get(name);
    return listed ?? (LOCALHOST.test(name) ? ['127.0.0.1', '::1'] : undefined);
  }

  private async fetch(key: string, name: string, type: RecordType): Promise<Cached> {
    let set: RecordSet = { records: [], ttl: this.maxTtlS, alias: name };
    for (let followed = 0; set.alias !== undefined && followed <= MAX_ALIASES; followed++) {
      const next = await this.ask(set.alias, type);
      set = { ...next, ttl: Math.min(set.ttl, next.ttl) };
    }
    const fetched = { records: set.records, expiresAt: this.clock.now() + 1000 * set.ttl };
    if (set.ttl > 0) this.cache.set(key, fetched);
    return fetched;
  }

  private async ask(name: string, type: RecordType): Promise<RecordSet> {
    if (NO_NAME.test(name) || LOCALHOST.test(name)) return { records: [], ttl: 0 };
    const { exchanges } = this;
    // The oldest makes room: it is the least likely to be answered, and so silent names cannot keep others out.
    for (const oldest of exchanges) {
      if (exchanges.size < MAX_PENDING) break;
      exchanges.delete(oldest);
      oldest.abandon();
    }
    const asking = exchange({ type, name }, this.config.servers);
    exchanges.add(asking);
    return recordSetIn(await asking.reply.finally(() => exchanges.delete(asking)), name, type);
  }
}
