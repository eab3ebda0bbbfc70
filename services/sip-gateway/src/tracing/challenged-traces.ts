import { hash } from 'node:crypto';
import type { Flow, SipRequest } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';

const keyOf = (request: SipRequest, { listener, remote }: Flow): string =>
  hash('sha1', `${listener.role} ${remote.address} ${request.method} ${request.callId}`);

/**
 * Puts the answer to a challenge into the trace of the request that was challenged.
 * Both are steered to one gateway, by their Call-ID or address, so no other needs to know.
 */
export class ChallengedTraces {
  private readonly traceparents = new LRUCache<string, string>({ max: 20_000, ttl: 60_000 });

  add(request: SipRequest, flow: Flow, traceparent: string | undefined): void {
    if (traceparent) this.traceparents.set(keyOf(request, flow), traceparent);
  }

  take(request: SipRequest, flow: Flow): string | undefined {
    if (this.traceparents.size === 0) return undefined;
    const key = keyOf(request, flow);
    const traceparent = this.traceparents.get(key);
    this.traceparents.delete(key);
    return traceparent;
  }
}
