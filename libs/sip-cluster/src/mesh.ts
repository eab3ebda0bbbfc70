import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { Server, TLSSocket } from 'node:tls';
import { GatewayState, type Heartbeat, type Presence } from '@cordboard/contracts';
import { codeOf } from '@cordboard/errors';
import { type Count, randomHex } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';
import { type Content, dial, HANDSHAKE_MS, Link, linkServer, type PreSharedKey } from './link';
import { DEAD_MS, HEARTBEAT_MS, LONG_PAUSE_MS, PauseDetector, SUSPECT_MS } from './liveness';
import type { Member } from './ranking';

/** How long a gateway waits for its links, at its start and after a long pause. */
export const JOIN_WITHIN_MS = 3000;
const CLOSE_WITHIN_MS = 500;

type Address = Pick<Presence, 'instance' | 'host' | 'port'>;
type Kind = Content['$case'];
type Handler<K extends Kind> = (content: Extract<Content, { $case: K }>, from: string) => void;

interface Peer extends Member {
  readonly link: Link;
  state: GatewayState;
  activeSince: number;
  declined: number;
  heardAt: number;
  readonly sharesSockets: boolean;
}

export interface MeshOptions {
  /** Any of them is accepted, and the first is used to dial. */
  readonly keys: readonly PreSharedKey[];
  /** Equal, and not empty, for gateways that read from the very same sockets. */
  readonly socketGroup: string;
  readonly count: Count;
  logError(error: unknown): void;
}

/** A direct link to each other gateway, and what their heartbeats say of them. `introduce` tells it where they are. */
export class Mesh {
  /** This gateway's name, which is new with each start. */
  readonly instance = randomHex(4);
  private own: Member = { instance: this.instance, state: GatewayState.JOINING, activeSince: 0 };
  private readonly peers = new Map<string, Peer>();
  /** Those that we dial, which are the ones with a higher name. A link is mended without a new introduction. */
  private readonly addresses = new LRUCache<string, Address>({ max: 1000, ttl: 600_000 });
  private readonly dialling = new Set<string>();
  private readonly handlers = new Map<Kind, (content: Content, from: string) => void>();
  private readonly watchers: ((instance: string, died: boolean) => void)[] = [];
  private readonly server: Server;
  private readonly timer = setInterval(() => this.beat(), HEARTBEAT_MS);
  private readonly pauses = new PauseDetector();
  /** The peers that we had before a long pause, and until when we wait for new links to them. */
  private beforeLongPause = { peers: new Array<Peer>(), until: -Infinity };

  constructor(private readonly options: MeshOptions) {
    this.server = linkServer(options.keys, (socket) => this.adopt(socket));
  }

  /** Resolves with the port. */
  async listen(host: string, port = 0): Promise<number> {
    await once(this.server.listen({ host, port, exclusive: true }), 'listening');
    this.server.on('error', () => this.options.count('mesh_errors'));
    return (this.server.address() as AddressInfo).port;
  }

  /** How many other gateways are linked. */
  get size(): number {
    return this.peers.size;
  }

  get state(): GatewayState {
    return this.own.state;
  }

  /** This process has just not run for a while, so the others may have taken over its requests. */
  get justResumed(): boolean {
    return this.pauses.justResumed;
  }

  /** After a long pause the others have closed their links to this gateway, and new ones are on their way. */
  get rejoining(): boolean {
    if (this.pauses.longPauseUnhandled) return this.size > 0;
    const { peers, until } = this.beforeLongPause;
    return (
      performance.now() < until && peers.some(({ instance }) => !this.has(instance) || this.takesUsForDead(instance))
    );
  }

  /** Whether the link to that gateway is from before a long pause of this one. */
  takesUsForDead(instance: string): boolean {
    const peer = this.peers.get(instance);
    return this.pauses.longPauseUnhandled || this.beforeLongPause.peers.some((old) => old === peer);
  }

  /** Those that answer, and this one. */
  members(): Member[] {
    const since = this.justResumed ? -Infinity : performance.now() - SUSPECT_MS;
    return [this.own, ...[...this.peers.values()].filter(({ heardAt }) => heardAt > since)];
  }

  /** The others that take new requests. */
  active(): Member[] {
    return this.members().filter((member) => member !== this.own && member.state === GatewayState.ACTIVE);
  }

  /** The others, whether they answer or not. */
  linked(): Member[] {
    return [...this.peers.values()];
  }

  has(instance: string): boolean {
    return this.peers.has(instance);
  }

  /** It is linked, and not silent. */
  answers(instance: string): boolean {
    return this.members().some((member) => member.instance === instance);
  }

  sharesSocketsWith(instance: string): boolean {
    return this.peers.get(instance)?.sharesSockets ?? false;
  }

  enter(state: GatewayState): void {
    this.own = { ...this.own, state, activeSince: performance.now() };
    this.broadcast(this.heartbeat());
  }

  /** Leaves this part of its keys, from 0 to 1, to the others. */
  decline(part: number): void {
    const declined = Math.fround(part);
    if (declined === (this.own.declined ?? 0)) return;
    this.own = { ...this.own, declined, activeSince: performance.now() };
    this.broadcast(this.heartbeat());
  }

  introduce(other: Address): void {
    if (other.instance < this.instance) return;
    this.addresses.set(other.instance, other);
    this.dialUnlessLinked(other);
  }

  /** False if there is no such gateway. */
  send(instance: string, content: Content): boolean {
    const peer = this.peers.get(instance);
    peer?.link.send(content);
    return !!peer;
  }

  /** Without it, frames leave at the end of this turn of the event loop. */
  flush(instance: string): void {
    this.peers.get(instance)?.link.flush();
  }

  broadcast(content: Content): void {
    for (const { link } of this.peers.values()) link.send(content);
  }

  /** Each kind of frame has one handler. */
  on<K extends Kind>(kind: K, handler: Handler<K>): void {
    this.handlers.set(kind, (content, from) => handler(content as Extract<Content, { $case: K }>, from));
  }

  /** `died` is false if the link was lost because this gateway had paused. */
  onLoss(watcher: (instance: string, died: boolean) => void): void {
    this.watchers.push(watcher);
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.server.close();
    const closing = [...this.peers.values()].map(({ link }) => {
      link.flush();
      // Until the other side has closed too, an exit could reset the link before it has read our last frames.
      return once(link.socket.end(), 'close', { signal: AbortSignal.timeout(CLOSE_WITHIN_MS) });
    });
    this.watchers.length = 0;
    await Promise.allSettled(closing);
  }

  private heartbeat(): Content {
    const { instance, state, declined = 0 } = this.own;
    return { $case: 'heartbeat', heartbeat: { instance, state, declined, socketGroup: this.options.socketGroup } };
  }

  private beat(): void {
    const now = performance.now();
    const gapMs = this.pauses.beat(now);
    if (gapMs > SUSPECT_MS) {
      // The others get a fresh chance to be heard, and may have owned our keys meanwhile.
      this.own = { ...this.own, activeSince: now };
      for (const peer of this.peers.values()) peer.heardAt = now;
    }
    if (gapMs > LONG_PAUSE_MS) this.beforeLongPause = { peers: [...this.peers.values()], until: now + JOIN_WITHIN_MS };
    for (const { link, heardAt } of this.peers.values())
      if (now - heardAt > DEAD_MS || gapMs > LONG_PAUSE_MS) link.socket.destroy();
    for (const address of this.addresses.values()) this.dialUnlessLinked(address);
    this.broadcast(this.heartbeat());
  }

  private dialUnlessLinked({ instance, host, port }: Address): void {
    if (this.peers.has(instance) || this.dialling.has(instance)) return;
    this.dialling.add(instance);
    const socket = dial(host, port, this.options.keys);
    socket.once('close', () => this.dialling.delete(instance));
    socket.once('error', (error) => {
      if (this.peers.has(instance)) return;
      // Its next introduction brings it back.
      this.addresses.delete(instance);
      if (codeOf(error) !== 'ECONNREFUSED') this.options.count('mesh_errors');
    });
    this.adopt(socket, instance);
  }

  /** A new connection, dialled by either side, becomes a link when its first heartbeat names the peer. */
  private adopt(socket: TLSSocket, expected?: string): void {
    let peer: Peer | undefined;
    const handshake = setTimeout(() => socket.destroy(), HANDSHAKE_MS);
    const link: Link = new Link(socket, (content) => {
      if (content.$case === 'heartbeat') {
        clearTimeout(handshake);
        peer ??= this.admit(link, content.heartbeat, expected);
      }
      if (peer) this.receive(peer, content);
    });
    socket.once('close', () => {
      clearTimeout(handshake);
      if (peer) this.lose(peer);
    });
    link.send(this.heartbeat());
  }

  private admit(
    link: Link,
    { instance, state, declined, socketGroup }: Heartbeat,
    expected = instance,
  ): Peer | undefined {
    // A gateway that has restarted may listen where an earlier one did.
    if (instance !== expected) this.addresses.delete(expected);
    if (instance !== expected || instance === this.instance || this.peers.has(instance))
      return void link.socket.destroy();
    const now = performance.now();
    const sharesSockets = socketGroup !== '' && socketGroup === this.options.socketGroup;
    const peer = { instance, link, state, declined, activeSince: now, heardAt: now, sharesSockets };
    this.peers.set(instance, peer);
    return peer;
  }

  private receive(peer: Peer, content: Content): void {
    const now = performance.now();
    if (now - peer.heardAt > SUSPECT_MS && !this.justResumed) peer.activeSince = now;
    peer.heardAt = now;
    const { state, declined } = content.$case === 'heartbeat' ? content.heartbeat : peer;
    if (state !== peer.state || declined !== peer.declined)
      [peer.state, peer.declined, peer.activeSince] = [state, declined, now];
    try {
      this.handlers.get(content.$case)?.(content, peer.instance);
    } catch (error) {
      this.options.logError(error);
    }
  }

  private lose(peer: Peer): void {
    this.peers.delete(peer.instance);
    this.options.count('mesh_links_lost');
    const died = !this.justResumed && !this.beforeLongPause.peers.includes(peer);
    for (const watcher of this.watchers) watcher(peer.instance, died);
  }
}
