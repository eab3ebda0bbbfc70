import type { Reduction } from '@cordboard/contracts';
import { type Count, type OverloadClient, type Params, type SocketAddress, unquote } from '@cordboard/sip';
import type { Mesh } from '@cordboard/sip-cluster';
import { LRUCache } from 'lru-cache';
import { type Category, MessageMix } from './message-mix';
import { SelfLimiting } from './self-limiting';

const DEFAULT_VALIDITY_MS = 500;
/** As for Retry-After: one response cannot shut a server out for long. */
const MAX_VALIDITY_MS = 300_000;
/** A sequence number outlasts a short validity by this, so that a response that was overtaken changes nothing. */
const REORDERING_MS = 1000;
/** A value that has not changed is passed to the other gateways no more often than this. */
const SHARE_EVERY_MS = 200;

/** What is known of one address and port. */
interface Server {
  readonly mix: MessageMix;
  readonly selfLimiting: SelfLimiting;
  /** Its latest `oc` and `oc-seq`. */
  percent: number;
  sequence: number;
  heardAt: number;
  validUntil: number;
  /** When its feedback was last passed to the other gateways. */
  sharedAt: number;
}

const keyOf = ({ address, port }: SocketAddress): string => `${address} ${port}`;

/** Undefined unless the values are what RFC 7339 4 and 7.1 allow. */
function readReduction(params: Params): Omit<Reduction, 'server'> | undefined {
  const [percent = '', sequence = ''] = [params.get('oc'), params.get('oc-seq')];
  const validity = params.get('oc-validity') || String(DEFAULT_VALIDITY_MS);
  if (!/^\d{1,12}(\.\d{1,5})?$/.test(sequence) || !/^\d{1,15}$/.test(validity)) return undefined;
  const validityMs = Math.min(Number(validity), MAX_VALIDITY_MS);
  // 5.7: the other values no longer matter.
  if (validityMs === 0) return { percent: 0, validityMs, sequence: Number(sequence) };
  const loss = unquote(params.get('oc-algo') ?? 'loss').toLowerCase() === 'loss';
  return loss && /^\d{1,3}$/.test(percent) && Number(percent) <= 100
    ? { percent: Number(percent), validityMs, sequence: Number(sequence) }
    : undefined;
}

/** The client of RFC 7339. What one gateway hears from a server holds for all. */
export class FeedbackClient implements OverloadClient {
  private readonly servers = new LRUCache<string, Server>({ max: 10_000 });
  private readonly listedAddresses = new LRUCache<string, boolean>({
    max: 10_000,
    memoMethod: (key) => this.isListed(key),
  });

  constructor(
    /** Whether the server at an address is one whose feedback is asked for and obeyed. */
    private readonly isListed: (address: string) => boolean,
    private readonly mesh: Pick<Mesh, 'on' | 'broadcast'>,
    private readonly count: Count,
    private readonly now: () => number,
  ) {
    mesh.on('reduction', ({ reduction }) => void this.update(reduction));
  }

  /** 4.1 and 4.2. */
  viaParams(remote: SocketAddress): string {
    return this.listedAddresses.memo(remote.address) ? ';oc;oc-algo="loss"' : '';
  }

  /** 5.4. */
  onFeedback(params: Params, remote: SocketAddress): void {
    const server = this.listed(remote);
    server?.selfLimiting.noteResponse();
    if (!server || !(params.get('oc') || params.has('oc-validity'))) return;
    const values = readReduction(params);
    if (!values) return params.get('oc-validity') === '0' ? undefined : this.count('oc_malformed');
    const reduction = { ...values, server: keyOf(remote) };
    const before = server.percent;
    if (!this.update(reduction)) return;
    if (before === values.percent && (before === 0 || this.now() - server.sharedAt < SHARE_EVERY_MS)) return;
    server.sharedAt = this.now();
    this.mesh.broadcast({ $case: 'reduction', reduction });
  }

  onSilence(remote: SocketAddress): void {
    this.listed(remote)?.selfLimiting.noteFailure(this.now());
  }

  /** 5.9. False for the request that is to be the probe. */
  hasGivenUp(hop: SocketAddress): boolean {
    return !!this.listed(hop)?.selfLimiting.stops(this.now());
  }

  /** 7.2: the percentage that the server asks for, if this request is to stay back. */
  holdsBack(hop: SocketAddress, category: Category): number | undefined {
    const server = this.listed(hop);
    const percent = server && this.now() < server.validUntil ? server.percent : 0;
    return server?.mix.loses(category, percent) ? percent : undefined;
  }

  private listed(remote: SocketAddress): Server | undefined {
    return this.listedAddresses.memo(remote.address) ? this.serverAt(keyOf(remote)) : undefined;
  }

  /** False if it is no newer than what is known. */
  private update({ server: key, percent, validityMs, sequence }: Reduction): boolean {
    const [server, now] = [this.serverAt(key), this.now()];
    if (sequence <= server.sequence && now < Math.max(server.validUntil, server.heardAt + REORDERING_MS)) return false;
    Object.assign(server, { percent, sequence, heardAt: now, validUntil: now + validityMs });
    return true;
  }

  private serverAt(key: string): Server {
    const known = this.servers.get(key);
    if (known) return known;
    const times = { heardAt: 0, validUntil: 0, sharedAt: 0 };
    const server = { mix: new MessageMix(), selfLimiting: new SelfLimiting(), percent: 0, sequence: 0, ...times };
    this.servers.set(key, server);
    return server;
  }
}
