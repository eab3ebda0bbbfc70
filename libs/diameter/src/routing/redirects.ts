import { type DiameterUri, parseDiameterUri } from '../peers/diameter-uri';
import { LRUCache } from 'lru-cache';
import type { Avp } from '../codec/avp';
import { Base } from '../dictionary/base';

export interface Redirect {
  readonly hosts: readonly DiameterUri[];
  /** Whether the redirect agent is behind a relay, as the hosts then will be. */
  readonly relayed: boolean;
  /** Whether it came over TLS, which must not be given up by following it. */
  readonly tls: boolean;
}

const MAX_HOSTS = 4;
const MAX_CACHE_SECONDS = 86_400;
const MAX_KEY_LENGTH = 300;
/** RFC 6733 6.13. A redirect for ALL_SESSION is not cached, since the router keeps nothing of a session. */
const Usage = { ALL_REALM: 2, REALM_AND_APPLICATION: 3, ALL_APPLICATION: 4, ALL_HOST: 5, ALL_USER: 6 };

export const redirectHosts = (avps: readonly Avp[]): DiameterUri[] =>
  Base.RedirectHost.allIn(avps)
    .flatMap((text) => parseDiameterUri(text) ?? [])
    .slice(0, MAX_HOSTS);

/** What a redirect may apply to. Every request of one router is for one realm and one application. */
export interface RedirectScope {
  readonly user: string;
  /** The peer that the request would go to. */
  readonly peer: string;
}

/** In their order of precedence. */
const keysOf = ({ user, peer }: RedirectScope): [string, string, string] => [`user ${user}`, 'realm', `host ${peer}`];

/** RFC 6733 6.13 and 6.14. When it is full, the entry that was used least recently goes. */
export class RedirectCache {
  private readonly entries: LRUCache<string, Redirect>;

  constructor(max: number) {
    this.entries = new LRUCache({ max });
  }

  get(scope: RedirectScope): Redirect | undefined {
    if (this.entries.size === 0) return undefined;
    return keysOf(scope).reduce<Redirect | undefined>((found, key) => found ?? this.entries.get(key), undefined);
  }

  /** For as long and as widely as the answer says. */
  keep(scope: RedirectScope, answer: readonly Avp[], redirect: Redirect): void {
    const [user, realm, host] = keysOf(scope);
    const key = {
      [Usage.ALL_USER]: scope.user && user,
      [Usage.ALL_REALM]: realm,
      [Usage.REALM_AND_APPLICATION]: realm,
      [Usage.ALL_APPLICATION]: realm,
      [Usage.ALL_HOST]: host,
    }[Base.RedirectHostUsage.in(answer) ?? 0];
    const seconds = Math.min(Base.RedirectMaxCacheTime.in(answer) ?? 0, MAX_CACHE_SECONDS);
    if (key && key.length <= MAX_KEY_LENGTH && seconds > 0) this.entries.set(key, redirect, { ttl: 1000 * seconds });
  }

  forget(scope: RedirectScope, redirect: Redirect): void {
    for (const key of keysOf(scope)) if (this.entries.peek(key) === redirect) this.entries.delete(key);
  }
}
