import { isIP } from 'node:net';
import type { SrvData } from 'dns-packet';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../clock';
import { parseHostPort, type Uri } from '../message/uri';
import { canonicalHost, defaultPort, type Hop, type Transport } from '../transport/flow';
import type { Dns } from './dns-client';

export interface LocatorOptions {
  readonly dns: Dns;
  readonly clock: Clock;
  /** Those we can send over, the preferred first. */
  readonly transports: readonly Transport[];
  readonly families: readonly ('A' | 'AAAA')[];
  /** How long an address that failed goes to the back of the list. */
  readonly deadMs: number;
  /** From 0 up to 1, for SRV weights. */
  readonly random?: () => number;
}

interface Service {
  readonly transport: Transport;
  readonly name: string;
}

const NAPTR_SERVICES: Record<string, Transport> = { 'SIP+D2U': 'UDP', 'SIP+D2T': 'TCP', 'SIPS+D2T': 'TLS' };
const SRV_PREFIXES: Partial<Record<Transport, string>> = { UDP: '_sip._udp', TCP: '_sip._tcp', TLS: '_sips._tcp' };
const MAX_HOPS = 16;

const hopKey = (hop: Hop): string => `${hop.transport} ${hop.address} ${hop.port}`;

/** RFC 3263 4. */
function targetOf({ host, params }: Uri): string {
  const maddr = params.get('maddr');
  return maddr ? parseHostPort(maddr).host : host;
}

/** RFC 2782: by priority, and within one priority by lot according to weight. */
export function orderByWeight(records: readonly SrvData[], random: () => number): SrvData[] {
  // The least of exponential draws falls to each record in proportion to its rate.
  const drawn = records.map((record) => ({ record, lot: -Math.log(1 - random()) / (record.weight || 0.001) }));
  return drawn
    .sort((a, b) => (a.record.priority ?? 0) - (b.record.priority ?? 0) || a.lot - b.lot)
    .map(({ record }) => record);
}

/** RFC 3263 4: from a URI to the addresses to try, in order. */
export class Locator {
  private readonly deadUntil = new LRUCache<string, number>({ max: 10_000 });

  constructor(private readonly options: LocatorOptions) {}

  /** Undefined if it takes DNS to tell. */
  locateAtOnce(uri: Uri): Hop[] | undefined {
    const target = targetOf(uri);
    const transport = this.transportsFor(uri)[0];
    if (!transport) return [];
    if (!isIP(target)) return undefined;
    return [
      { transport, address: canonicalHost(target), port: uri.port ?? defaultPort(transport), serverName: uri.host },
    ];
  }

  async locate(uri: Uri): Promise<Hop[]> {
    const known = this.locateAtOnce(uri);
    const usable = this.transportsFor(uri);
    const [transport] = usable;
    if (known || !transport) return known ?? [];
    const target = targetOf(uri);
    const port = uri.port ?? defaultPort(transport);
    const bySrv =
      uri.port === undefined ? await this.byService(target, usable, uri.params.has('transport'), uri.host) : undefined;
    const hops = bySrv ?? (await this.addressesOf(target, { transport, port, serverName: uri.host }));
    // A dead address is still tried last: it may be back, and there may be no other.
    return [...hops.filter((hop) => !this.isDead(hop)), ...hops.filter((hop) => this.isDead(hop))].slice(0, MAX_HOPS);
  }

  markDead(hop: Hop, ms = this.options.deadMs): void {
    this.deadUntil.set(hopKey(hop), this.options.clock.now() + ms);
  }

  isDead(hop: Hop): boolean {
    return (this.deadUntil.get(hopKey(hop)) ?? 0) > this.options.clock.now();
  }

  private transportsFor({ scheme, params }: Uri): readonly Transport[] {
    const { transports } = this.options;
    const named = params.get('transport')?.toUpperCase();
    if (scheme === 'sips') return transports.filter((one) => one === 'TLS' && named !== 'UDP');
    return named === undefined ? transports : transports.filter((one) => one === named);
  }

  /** Undefined if the domain has no SRV records. */
  private async byService(
    domain: string,
    usable: readonly Transport[],
    named: boolean,
    serverName: string,
  ): Promise<Hop[] | undefined> {
    const { dns, random = Math.random } = this.options;
    let services = named ? [] : await this.naptrServices(domain, usable);
    if (services.length === 0)
      services = usable.map((transport) => ({ transport, name: `${SRV_PREFIXES[transport]}.${domain}` }));
    const found = await Promise.all(
      services.map(async ({ transport, name }) => {
        // Some servers refuse or ignore what they do not know. The address records then decide.
        const answers = await dns.query(name, 'SRV').catch(() => []);
        const records = answers.flatMap((record) => (record.type === 'SRV' ? record.data : []));
        return orderByWeight(records, random).map((record) => ({ transport, ...record }));
      }),
    );
    if (found.flat().length === 0) return undefined;
    // RFC 2782: the target "." says that the service is not offered.
    const offered = found.flat().filter(({ target, port }) => target !== '.' && port > 0);
    const hops = offered
      .slice(0, MAX_HOPS)
      .map(({ target, transport, port }) => this.addressesOf(target, { transport, port, serverName }).catch(() => []));
    return (await Promise.all(hops)).flat();
  }

  /** RFC 3263 4.1. */
  private async naptrServices(domain: string, usable: readonly Transport[]): Promise<Service[]> {
    const answers = await this.options.dns.query(domain, 'NAPTR').catch(() => []);
    return answers
      .flatMap((record) => (record.type === 'NAPTR' && record.data.flags.toLowerCase() === 's' ? record.data : []))
      .sort((a, b) => a.order - b.order || a.preference - b.preference)
      .flatMap(({ services, replacement }) => {
        const transport = NAPTR_SERVICES[services.toUpperCase()];
        return transport && usable.includes(transport) ? { transport, name: replacement } : [];
      })
      .slice(0, MAX_HOPS);
  }

  private async addressesOf(name: string, hop: Omit<Hop, 'address'>): Promise<Hop[]> {
    const results = await Promise.allSettled(this.options.families.map((type) => this.options.dns.query(name, type)));
    const records = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
    const failure = results.find((result) => result.status === 'rejected');
    if (failure && records.length === 0) throw failure.reason;
    return records.flatMap((record) =>
      record.type === 'A' || record.type === 'AAAA' ? { ...hop, address: canonicalHost(record.data) } : [],
    );
  }
}
