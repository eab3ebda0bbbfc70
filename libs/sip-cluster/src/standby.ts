import type { Will } from '@cordboard/contracts';
import type { Count } from '@cordboard/sip';
import type { Mesh } from './mesh';

/** What a standby gateway does if the gateway that gave it the task dies. */
export type FailoverTask = NonNullable<Will['deed']>;

/** For each gateway. A task beyond this limit has no standby. */
const MAX_TASKS = 200_000;
/** A link may break between two gateways that are both running. If so, it is mended within this time. */
const RELINK_MS = 1500;
const nothing = (): void => undefined;

/** Each gateway is the standby for some of the others' unfinished work, and finishes it if its owner dies. */
export class Standby {
  private lastNumber = 0;
  /** This gateway's tasks by number, each with the gateway that stands by for it. */
  private readonly own = new Map<number, { task: FailoverTask; standby: string }>();
  /** The tasks for which this gateway stands by, by their owner and number. */
  private readonly held = new Map<string, Map<number, FailoverTask>>();

  constructor(
    private readonly mesh: Mesh,
    private readonly count: Count,
    private readonly execute: (task: FailoverTask) => void,
  ) {
    mesh.on('will', ({ will: { number, deed: task } }, from) => {
      const tasks = this.held.get(from) ?? new Map<number, FailoverTask>();
      if (task && tasks.size < MAX_TASKS) this.held.set(from, tasks.set(number, task));
    });
    mesh.on('settled', ({ settled }, from) => void this.held.get(from)?.delete(settled));
    mesh.onLoss((instance, died) => {
      const tasks = this.held.get(instance)?.values() ?? [];
      this.held.delete(instance);
      for (const [number, { task, standby }] of this.own) if (standby === instance) this.assign(number, task);
      if (died) setTimeout(() => this.takeOver(instance, tasks), RELINK_MS);
    });
  }

  /**
   * Gives a task to another gateway, and returns the function that withdraws it once the work is done here.
   * `task` is not called while this is the only gateway.
   */
  backUp(task: () => FailoverTask): () => void {
    if (this.mesh.size === 0 || this.own.size >= MAX_TASKS) return nothing;
    const number = ++this.lastNumber;
    this.assign(number, task());
    return this.withdrawal(number);
  }

  /** Apart from `backUp`, so that the closure does not hold what the task was made from. */
  private withdrawal(number: number): () => void {
    return () => {
      const entry = this.own.get(number);
      if (entry && this.own.delete(number)) this.mesh.send(entry.standby, { $case: 'settled', settled: number });
    };
  }

  private assign(number: number, task: FailoverTask): void {
    const others = this.mesh.active();
    const standby = others[number % others.length]?.instance;
    if (!standby) return void this.own.delete(number);
    this.own.set(number, { task, standby });
    this.mesh.send(standby, { $case: 'will', will: { number, deed: task } });
    // It must leave before the 100 does, after which the sender no longer repeats its request.
    if (task.$case === 'refusal') this.mesh.flush(standby);
  }

  private takeOver(instance: string, tasks: Iterable<FailoverTask>): void {
    if (this.mesh.has(instance)) return;
    for (const task of tasks) {
      this.count('wills_executed');
      this.execute(task);
    }
  }
}
