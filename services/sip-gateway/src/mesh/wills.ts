import type { Will } from '@cordboard/contracts';
import type { Count } from '@cordboard/sip';
import type { Mesh } from './mesh';

export type Deed = NonNullable<Will['deed']>;

/** For each gateway. Past it, one more is simply not covered. */
const MAX_WILLS = 200_000;
/** A link may break between two gateways that are well. If so, it is mended within this time. */
const RELINK_MS = 1500;
const nothing = (): void => undefined;

/** What a gateway owes to others is also left with a second one, which does it if the first dies. */
export class Wills {
  private lastNumber = 0;
  private readonly own = new Map<number, { deed: Deed; executor: string }>();
  private readonly kept = new Map<string, Map<number, Deed>>();

  constructor(
    private readonly mesh: Mesh,
    count: Count,
    execute: (deed: Deed) => void,
  ) {
    mesh.on('will', ({ will: { number, deed } }, from) => {
      const deeds = this.kept.get(from) ?? new Map<number, Deed>();
      if (deed && deeds.size < MAX_WILLS) this.kept.set(from, deeds.set(number, deed));
    });
    mesh.on('settled', ({ settled }, from) => void this.kept.get(from)?.delete(settled));
    mesh.onLoss((instance, died) => {
      const deeds = this.kept.get(instance)?.values() ?? [];
      this.kept.delete(instance);
      for (const [number, { deed, executor }] of this.own) if (executor === instance) this.leave(number, deed);
      const executeAll = (): void => {
        for (const deed of mesh.has(instance) ? [] : deeds) {
          count('wills_executed');
          execute(deed);
        }
      };
      if (died) setTimeout(executeAll, RELINK_MS);
    });
  }

  /** Returns the function to call once the debt is paid. `deed` is not called while this is the only gateway. */
  make(deed: () => Deed): () => void {
    if (this.mesh.size === 0 || this.own.size >= MAX_WILLS) return nothing;
    const number = ++this.lastNumber;
    this.leave(number, deed());
    return this.settler(number);
  }

  /** Apart from `make`, so that the closure does not hold what the deed was made from. */
  private settler(number: number): () => void {
    return () => {
      const will = this.own.get(number);
      if (will && this.own.delete(number)) this.mesh.send(will.executor, { $case: 'settled', settled: number });
    };
  }

  private leave(number: number, deed: Deed): void {
    const others = this.mesh.active();
    const executor = others[number % others.length]?.instance;
    if (!executor) return void this.own.delete(number);
    this.own.set(number, { deed, executor });
    this.mesh.send(executor, { $case: 'will', will: { number, deed } });
    // Before the 100 leaves, after which the sender no longer repeats its request.
    if (deed.$case === 'refusal') this.mesh.flush(executor);
  }
}
