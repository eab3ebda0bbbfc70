import { readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { SocketAddress } from '../transport/flow';

/** The limits of resolv.conf(5). */
const MAX_SERVERS = 3;
const MAX_NDOTS = 15;

export interface ResolverConfig {
  readonly servers: readonly SocketAddress[];
  readonly search: readonly string[];
  /** A name with fewer dots is tried in the search domains before it is tried as it is. */
  readonly ndots: number;
}

/** Lower case, and without the dot that makes a name absolute. */
export const plainName = (name: string): string => name.toLowerCase().replace(/\.$/, '');

const rowsOf = (text: string): string[][] =>
  text.split('\n').map((line) =>
    line
      .replace(/[#;].*/s, '')
      .trim()
      .split(/\s+/),
  );

/** hosts(5): the addresses of each name. */
export function parseHosts(text: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  for (const [address = '', ...names] of rowsOf(text).filter(([first = '']) => isIP(first)))
    for (const name of names.map(plainName)) hosts.set(name, [...new Set(hosts.get(name)).add(address)]);
  return hosts;
}

/** resolv.conf(5). Without a search list, the domain of the machine's own name is searched. */
export function parseResolvConf(text: string, ownName = hostname()): ResolverConfig {
  const addresses: string[] = [];
  let search = ownName.includes('.') ? [ownName.slice(ownName.indexOf('.') + 1)] : [];
  let ndots = 1;
  for (const [keyword, ...values] of rowsOf(text)) {
    if (keyword === 'nameserver') addresses.push(...values.slice(0, 1).filter(isIP));
    if (keyword === 'search' || keyword === 'domain') search = values;
    if (keyword === 'options') ndots = Number(/.*\bndots:(\d+)/.exec(values.join(' '))?.[1] ?? ndots);
  }
  const servers = addresses.length > 0 ? addresses.slice(0, MAX_SERVERS) : ['127.0.0.1'];
  return {
    servers: servers.map((address) => ({ address, port: 53 })),
    search: search.map(plainName).filter((domain) => domain !== ''),
    ndots: Math.min(ndots, MAX_NDOTS),
  };
}

/** A file that is read again whenever it has changed. One that is missing counts as empty. */
function current<T>(path: string, parse: (text: string) => T): () => T {
  let last: { readonly version: string; readonly content: T } | undefined;
  return () => {
    const stats = statSync(path, { throwIfNoEntry: false });
    const version = stats ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : '';
    if (last?.version !== version) last = { version, content: parse(stats ? readFileSync(path, 'utf8') : '') };
    return last.content;
  };
}

export const systemHosts = current('/etc/hosts', parseHosts);
export const systemResolver = current('/etc/resolv.conf', parseResolvConf);
