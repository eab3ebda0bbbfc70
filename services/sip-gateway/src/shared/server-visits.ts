import { HistoryCache } from '@cordboard/cscf';
import { parseUri, type RunningBranch, type SipRequest } from '@cordboard/sip';
import type { Mesh } from '@cordboard/sip-cluster';
import { LRUCache } from 'lru-cache';

/** The requests that are away at application servers, by original dialog identifier. */
export class ServerVisits {
  /** Bounded by the limit on transactions: each entry goes when its request is answered. */
  private readonly waiting = new Map<string, RunningBranch>();
  /** For those that wait: what came of the request when it last returned, as a server may send it on again. */
  private readonly histories = new Map<string, HistoryCache>();
  private readonly givenUp = new LRUCache<string, true>({ maxSize: 100_000, sizeCalculation: () => 1 });

  constructor(private readonly mesh: Pick<Mesh, 'on' | 'send' | 'broadcast'>) {
    mesh.on('returned', ({ returned }) => this.waiting.get(returned)?.markAlive());
    mesh.on('givenUp', ({ givenUp }) => void this.givenUp.set(givenUp, true));
  }

  begin(identifier: string, branch: RunningBranch): void {
    this.waiting.set(identifier, branch);
  }

  /** The request is back. False if it comes too late: default handling has acted, and it would ring the callee twice. */
  returned(identifier: string, waitingGateway: string): boolean {
    this.mesh.send(waitingGateway, { $case: 'returned', returned: identifier });
    this.waiting.get(identifier)?.markAlive();
    return !this.givenUp.has(identifier);
  }

  /** The history of a request that has come by `ownRoute`, which may be its way back from a server. */
  historyOf(request: SipRequest, ownRoute: string): HistoryCache | undefined {
    const identifier = ownRoute && parseUri(ownRoute).user;
    const history = HistoryCache.of(request, this.histories.get(identifier));
    if (history && this.waiting.get(identifier)) this.histories.set(identifier, history);
    return history;
  }

  giveUp(identifier: string): void {
    this.end(identifier);
    this.givenUp.set(identifier, true);
    // A B2BUA returns it under another Call-ID, and so to any gateway.
    this.mesh.broadcast({ $case: 'givenUp', givenUp: identifier });
  }

  end(identifier: string): void {
    this.waiting.delete(identifier);
    this.histories.delete(identifier);
  }
}
