import type { Application } from '../dictionary/application';
import type { DiameterMessage } from '../codec/message';
import { Base, ResultCode } from '../dictionary/base';
import { sameHost } from '../peers/capabilities';
import type { DiameterPeer } from '../peers/peer';
import type { PeerTable } from '../peers/peer-table';
import { type Delivered, Delivery, isUndelivered, type OutgoingRequest, type Route } from './delivery';
import { type Redirect, RedirectCache, redirectHosts } from './redirects';

const MAX_REDIRECTS = 3;

const isRedirect = ({ avps }: DiameterMessage): boolean =>
  Base.ResultCode.in(avps) === ResultCode.DIAMETER_REDIRECT_INDICATION;

/** Finds the way for each request of one application, and follows redirects: RFC 6733 6.1. */
export class DiameterRouter {
  private readonly cache: RedirectCache;
  /** They advertise the relay application too. */
  private readonly redirectAgents = new WeakSet<DiameterPeer>();

  constructor(
    private readonly table: PeerTable,
    private readonly application: Application,
    maxCachedRedirects: number,
  ) {
    this.cache = new RedirectCache(maxCachedRedirects);
  }

  /** Rejects with the reason if no answer comes. */
  async request(request: OutgoingRequest): Promise<DiameterMessage> {
    const delivery = new Delivery(this.application.id, request);
    const first = this.table.choose();
    const scope = { user: request.user, peer: first?.name ?? '' };
    const cached = this.cache.get(scope);
    let delivered: Delivered | undefined;
    let followed: Redirect | undefined;
    if (cached) {
      delivered = await this.follow(delivery, cached).catch(() => undefined);
      if (!delivered || isRedirect(delivered.answer)) this.cache.forget(scope, cached);
      else if (isUndelivered(delivered.answer) || this.application.isMisdirected?.(delivered.answer)) {
        this.cache.forget(scope, cached);
        delivered = undefined;
      }
    }
    if (delivered) followed = cached;
    delivered ??= await delivery.over(this.byPriority(first), `no ${this.application.serverName} peer is open`);

    for (let count = 0; isRedirect(delivered.answer) && count < MAX_REDIRECTS; count++) {
      const { answer, peer } = delivered;
      const relayed = !sameHost(peer.name, Base.OriginHost.in(answer.avps) ?? '');
      const redirect = { hosts: redirectHosts(answer.avps), relayed, tls: peer.address.tls ?? false };
      if (redirect.hosts.length === 0) break;
      if (!relayed) this.redirectAgents.add(peer);
      delivered = await this.follow(delivery, (followed = redirect));
      if (!isRedirect(delivered.answer)) this.cache.keep(scope, answer.avps, redirect);
    }
    const answerer = followed && (Base.OriginHost.in(delivered.answer.avps) ?? '');
    const host = followed?.hosts.find((one) => sameHost(one.host, answerer ?? '')) ?? followed?.hosts[0];
    if (host) request.onRedirect?.(host);
    return delivered.answer;
  }

  private byPriority(first: DiameterPeer | undefined): () => Route | undefined {
    const tried: DiameterPeer[] = [];
    return () => {
      const peer = tried.length === 0 && first?.connection ? first : this.table.choose((one) => !tried.includes(one));
      if (peer) tried.push(peer);
      return peer && { peer };
    };
  }

  /** Straight to the hosts, healthy ones first, and then through a relay. */
  private async follow(delivery: Delivery, { hosts, relayed, tls }: Redirect): Promise<Delivered> {
    const relay = this.table.choose((peer) => !!peer.connection?.relays && !this.redirectAgents.has(peer));
    const peers: DiameterPeer[] = [];
    for (const uri of hosts) {
      const waitMs = peers.some(({ okay }) => okay) ? 0 : delivery.remainingMs / 2;
      const listed = this.table.find(uri);
      if (listed) peers.push(listed);
      else if (!(relayed && relay)) peers.push(await this.table.discover({ ...uri, tls: uri.tls || tls }, waitMs));
    }
    const routes: Route[] = [
      ...peers
        .filter(({ connection }) => connection)
        .sort((a, b) => Number(b.okay) - Number(a.okay))
        .map((peer) => ({ peer, destinationHost: peer.name })),
      ...(relay ? hosts.map(({ host }) => ({ peer: relay, destinationHost: host })) : []),
    ];
    const names = hosts.map(({ host }) => host).join(' or ');
    return delivery.over(() => routes.shift(), `redirected to ${names}, which cannot be reached`);
  }
}
