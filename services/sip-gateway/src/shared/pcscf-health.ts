import type { PcscfState } from '@cordboard/contracts';
import { proxiesPassed, type TrustDomain } from '@cordboard/cscf';
import type { Flow, SipRequest } from '@cordboard/sip';
import type { Mesh } from '@cordboard/sip-cluster';
import type { Clock } from '@cordboard/time';
import { LRUCache } from 'lru-cache';

/** The P-CSCFs that count as not reachable, or not working: TS 24.229 5.4.3.3. The gateways tell each other. */
export class PcscfHealth {
  private readonly failed = new LRUCache<string, { address: string; until: number }>({ max: 1000 });

  constructor(
    private readonly mesh: Pick<Mesh, 'on' | 'broadcast'>,
    private readonly clock: Clock,
    private readonly failedMs: number,
  ) {
    mesh.on('pcscf', ({ pcscf }) => this.apply(pcscf));
  }

  hasFailed(name: string): boolean {
    return (this.failed.get(name)?.until ?? 0) > this.clock.now();
  }

  markFailed(name: string, address: string): void {
    this.announce({ name, address, working: false });
  }

  /** A P-CSCF that a request has come through is working. */
  noteRequest(request: SipRequest, flow: Flow, trust: TrustDomain): void {
    if (this.failed.size === 0) return;
    const passed = proxiesPassed(request, flow, trust);
    for (const [name, { address, until }] of [...this.failed.entries()]) {
      if (passed.includes(name) || passed.includes(address)) this.announce({ name, address, working: true });
      else if (until <= this.clock.now()) this.failed.delete(name);
    }
  }

  private announce(state: PcscfState): void {
    this.apply(state);
    this.mesh.broadcast({ $case: 'pcscf', pcscf: state });
  }

  private apply({ name, address, working }: PcscfState): void {
    if (working) this.failed.delete(name);
    else this.failed.set(name, { address, until: this.clock.now() + this.failedMs });
  }
}
