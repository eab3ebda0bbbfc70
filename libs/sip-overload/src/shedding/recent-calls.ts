import { fnv1a } from '@cordboard/sip-cluster';

const GENERATION = 50_000;

/** The Call-IDs of the requests that were lately let in, and so may have been challenged. Each is good for one answer. */
export class RecentCalls {
  private young = new Set<number>();
  private old = new Set<number>();

  add(callId: string): void {
    if (this.young.add(fnv1a(callId)).size >= GENERATION) [this.old, this.young] = [this.young, new Set()];
  }

  take(callId: string): boolean {
    const key = fnv1a(callId);
    return this.young.delete(key) || this.old.delete(key);
  }
}
