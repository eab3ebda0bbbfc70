import type { Branch as PlannedBranch } from '@cordboard/contracts';
import { releaseReason } from '@cordboard/cscf';
import type { Branch, Outcome, Target } from '@cordboard/sip';
import type { Setups } from './setups';

/** A 430, so that the device's next flow takes over (RFC 5626 7). The caller sees 480. */
const BINDING_ENDED: Outcome = { status: 430, cause: "the callee's binding has ended" };

/** TS 24.229 5.4.5.1.1: a binding that ends stops ringing, and is passed over if its turn is still to come. */
export class Callees {
  private readonly ended = new Set<string>();
  private readonly bindings = new Map<Target, string>();
  private readonly ringing = new Map<string, Branch>();
  private readonly unlisting: (() => void)[] = [];

  constructor(private readonly setups: Setups) {}

  /** For a branch of the plan, and the flows that it falls back to. */
  watch({ callee, fallback }: PlannedBranch): void {
    if (callee)
      this.unlisting.push(this.setups.add('binding', callee.bindingId, (text) => this.end(callee.bindingId, text)));
    if (fallback) this.watch(fallback);
  }

  add(target: Target, bindingId: string): void {
    this.bindings.set(target, bindingId);
    target.obsolete = () => (this.ended.has(bindingId) ? BINDING_ENDED : undefined);
  }

  onBranch(branch: Branch, target: Target): void {
    const bindingId = this.bindings.get(target);
    if (bindingId && target.request.method === 'INVITE') this.ringing.set(bindingId, branch);
  }

  close(): void {
    for (const unlist of this.unlisting.splice(0)) unlist();
    this.ringing.clear();
  }

  private end(bindingId: string, text: string): void {
    this.ended.add(bindingId);
    // Later, when all the bindings that end together are known, so that none of them takes over.
    queueMicrotask(() => this.ringing.get(bindingId)?.fail([releaseReason(text)], BINDING_ENDED));
  }
}
