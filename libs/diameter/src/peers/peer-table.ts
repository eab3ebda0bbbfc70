import { once } from 'node:events';
import { LRUCache } from 'lru-cache';
import { sameHost } from './capabilities';
import type { DiameterUri } from './diameter-uri';
import { DiameterPeer, type NodeOptions, type PeerAddress } from './peer';

export interface PeerTableOptions extends NodeOptions {
  readonly onChange?: (peer: DiameterPeer) => void;
}

const MAX_DISCOVERED = 64;
const DISCOVERED_IDLE_MS = 600_000;

const weightOf = ({ address }: DiameterPeer): number => address.weight ?? 1;
const priorityOf = ({ address }: DiameterPeer): number => address.priority ?? 1;

/** RFC 6733 2.6: the peers that are listed, and those that redirects have named. */
export class PeerTable {
  readonly listed: readonly DiameterPeer[];
  private readonly credit = new Map<DiameterPeer, number>();
  private readonly discovered = new LRUCache<string, DiameterPeer>({
    max: MAX_DISCOVERED,
    ttl: DISCOVERED_IDLE_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    dispose: (peer) => void peer.stop(),
  });

  constructor(
    addresses: readonly PeerAddress[],
    private readonly options: PeerTableOptions,
  ) {
    this.listed = addresses.map((address) => this.add(address));
  }

  /** Whether any request has a healthy peer to go to. */
  get available(): boolean {
    return this.listed.some((peer) => peer.okay && weightOf(peer) > 0);
  }

  /** By health, then priority, then weight. A peer that is suspect or reopening is the last resort. */
  choose(wanted: (peer: DiameterPeer) => boolean = () => true): DiameterPeer | undefined {
    const open = this.listed.filter((peer) => peer.connection && weightOf(peer) > 0 && wanted(peer));
    if (open.length < 2) return open[0];
    const healthy = open.some(({ okay }) => okay) ? open.filter(({ okay }) => okay) : open;
    const best = Math.min(...healthy.map(priorityOf));
    return this.inTurn(healthy.filter((peer) => priorityOf(peer) === best));
  }

  find({ host, port }: DiameterUri): DiameterPeer | undefined {
    return this.listed.find(
      ({ name, address }) => sameHost(name, host) || (sameHost(address.host, host) && address.port === port),
    );
  }

  /** Dials a host that is not listed. Resolves when the first attempt has ended either way, or the time is up. */
  async discover(uri: DiameterUri, withinMs: number): Promise<DiameterPeer> {
    const key = `${uri.host} ${uri.port} ${uri.tls}`;
    const peer = this.discovered.get(key) ?? this.add(uri);
    this.discovered.set(key, peer);
    if (withinMs > 0 && peer.state.startsWith('Wait'))
      await once(peer, 'settled', { signal: AbortSignal.timeout(Math.ceil(withinMs)) }).catch(() => undefined);
    return peer;
  }

  async stop(): Promise<void> {
    await Promise.all([...this.listed, ...this.discovered.values()].map((peer) => peer.stop()));
    this.discovered.clear();
  }

  private add(address: PeerAddress): DiameterPeer {
    const peer = new DiameterPeer(address, this.options);
    return peer.on('change', () => this.options.onChange?.(peer));
  }

  /** Smooth weighted round robin: each earns its weight, and the richest pays for the turn. */
  private inTurn(peers: DiameterPeer[]): DiameterPeer {
    const creditOf = (peer: DiameterPeer): number => this.credit.get(peer) ?? 0;
    for (const peer of peers) this.credit.set(peer, creditOf(peer) + weightOf(peer));
    const richest = peers.reduce((a, b) => (creditOf(b) > creditOf(a) ? b : a));
    this.credit.set(richest, creditOf(richest) - peers.reduce((sum, peer) => sum + weightOf(peer), 0));
    return richest;
  }
}
