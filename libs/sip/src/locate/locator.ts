import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Clock } from '@cordboard/time';
import type { SrvData } from 'dns-packet';
import { LRUCache } from 'lru-cache';
import { parseHostPort, type Uri } from '../message/uri';
import { canonicalHost, defaultPort, type Hop, type Transport } from '../transport/flow';
import type { Dns, Family } from './dns-client';
import { gather, GRACE_MS } from './gather';
import { plainName } from './system-files';

export interface LocatorOptions {
  readonly dns: Dns;
  readonly clock: Clock;
  /** Those we can send over, the preferred first. */
  readonly transports: readonly Transport[];
  readonly families: readonly Family[];
  /** How long an address that failed goes to the back of the list. */
  readonly deadMs: number;
  /** From 0 up to 1, for SRV weights. */
  readonly random?: () => number;
}

interface Service {
  readonly transport: Transport;
  readonly name: string;
}

/** What the NAPTR and SRV records of a domain say. */
interface Offer {
  readonly servers: readonly (SrvData & Pick<Service, 'transport'>)[];
  /** RFC 3263 4.2: those that NAPTR has chosen, which also hold where there is no SRV record. */
  readonly transports: Transport[] | undefined;
}

type Way = Omit<Hop, 'address'>;

const NAPTR_SERVICES: Record<string, Transport> = { 'SIP+D2U': 'UDP', 'SIP+D2T': 'TCP', 'SIPS+D2T': 'TLS' };
const SRV_PREFIXES: Partial<Record<Transport, string>> = { UDP: '_sip._udp', TCP: '_sip._tcp', TLS: '_sips._tcp' };
const MAX_HOPS = 16;

const hopKey = (hop: Hop): string => `${hop.transport} ${hop.address} ${hop.port}`;

/** RFC 3263 4. */
function targetOf({ host, params }: Uri): string {
  const maddr = params.get('maddr');
  return maddr ? parseHostPort(maddr).host : host;
}

const wayTo = ({ host, port }: Uri, transport: Transport): Way => ({
  transport,
  port: port ?? defaultPort(transport),
  serverName: host.endsWith('.') ? host.slice(0, -1) : host,
});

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
  private readonly deadUntil = new LRUCache<string, number>({ maxSize: 10_000, sizeCalculation: () => 1 });

  constructor(private readonly options: LocatorOptions) {}

  /** Undefined if it takes DNS to tell. */
  locateAtOnce(uri: Uri): Hop[] | undefined {
    const target = targetOf(uri);
    const transport = this.transportsFor(uri)[0];
    if (!transport) return [];
    if (!isIP(target)) return undefined;
    return [{ address: canonicalHost(target), ...wayTo(uri, transport) }];
  }

  async locate(uri: Uri): Promise<Hop[]> {
    const known = this.locateAtOnce(uri);
    if (known) return known;
    const { dns } = this.options;
    const target = targetOf(uri);
    const usable = this.transportsFor(uri);
    const direct = (transports = usable.slice(0, 1)): Promise<Hop[]> =>
      this.addressesOf(
        target,
        transports.map((transport) => wayTo(uri, transport)),
      );
    let hops: Hop[];
    if (uri.port !== undefined) hops = await direct();
    else {
      const asking = this.serversOf(target, usable, uri.params.has('transport'));
      // A host of the hosts file must be reached where DNS does not answer at all.
      const offer = await (dns.isLocal(target) ? Promise.race([asking, sleep(GRACE_MS, undefined)]) : asking);
      hops = await (offer?.servers.length
        ? this.hopsTo(offer.servers, plainName(uri.host))
        : direct(offer?.transports));
    }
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
    if (scheme === 'sips') return transports.filter((one) => one === 'TLS' && ['TCP', 'TLS'].includes(named ?? one));
    return named === undefined ? transports : transports.filter((one) => one === named);
  }

  private async serversOf(domain: string, usable: readonly Transport[], named: boolean): Promise<Offer> {
    const { dns, random = Math.random } = this.options;
    const listed = named ? [] : await this.naptrServices(domain, usable);
    const services =
      listed.length > 0
        ? listed
        : usable.map((transport) => ({ transport, name: `${SRV_PREFIXES[transport]}.${domain}` }));
    const lookUps = services.map(async ({ transport, name }) => {
      const records = (await dns.query(name, 'SRV')).flatMap((record) => (record.type === 'SRV' ? record.data : []));
      return orderByWeight(records, random).map((record) => ({ transport, ...record }));
    });
    return {
      // Some servers refuse or ignore what they do not know. The address records then decide.
      servers: await gather(lookUps).catch(() => []),
      transports: listed.length > 0 ? [...new Set(listed.map(({ transport }) => transport))] : undefined,
    };
  }

  /** RFC 3263 4.1. */
  private async naptrServices(domain: string, usable: readonly Transport[]): Promise<Service[]> {
    const answers = await this.options.dns.query(domain, 'NAPTR').catch(() => []);
    return answers
      .flatMap((record) => (record.type === 'NAPTR' && record.data.flags.toLowerCase() === 's' ? record.data : []))
      .sort((a, b) => a.order - b.order || a.preference - b.preference)
      .flatMap(({ services, replacement }) => {
        const transport = NAPTR_SERVICES[services.toUpperCase()];
        return transport && usable.includes(transport) && replacement !== '.' ? { transport, name: replacement } : [];
      })
      .slice(0, MAX_HOPS);
  }

  /** RFC 2782: a target is an absolute name, and "." says that the service is not offered. */
  private hopsTo(servers: Offer['servers'], serverName: string): Promise<Hop[]> {
    const offered = servers.filter(({ target, port }) => target !== '.' && port > 0).slice(0, MAX_HOPS);
    return gather(
      offered.map(({ target, transport, port }) => this.addressesOf(`${target}.`, [{ transport, port, serverName }])),
    );
  }

  private async addressesOf(name: string, ways: readonly Way[]): Promise<Hop[]> {
    const addresses = await this.options.dns.addresses(name, this.options.families);
    return ways.flatMap((way) => addresses.map((address) => ({ address: canonicalHost(address), ...way })));
  }
}
