import { idOf } from '@cordboard/event-log';
import { LRUCache } from 'lru-cache';

type ResolveGruu = (uri: string, bindingId: string) => Promise<string>;

/** Asks each time, because a device may move. The last answer stands in while routing is away. */
export function gruuResolver(ask: ResolveGruu): ResolveGruu {
  const known = new LRUCache<string, string>({ maxSize: 100_000, sizeCalculation: () => 1 });
  return async (uri, bindingId) => {
    const key = idOf(`${uri} ${bindingId}`);
    const contact = await ask(uri, bindingId).catch(() => known.get(key) ?? '');
    if (contact) known.set(key, contact);
    else known.delete(key);
    return contact;
  };
}
