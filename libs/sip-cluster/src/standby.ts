import type { FailoverTask } from '@cordboard/contracts';
import type { Count } from '@cordboard/sip';
import { isStillOwed } from './failover-response';
import type { Mesh } from './mesh';
import type { Reach } from './reach';

/** What a standby gateway does if the gateway that gave it the task dies. */
type Task = NonNullable<FailoverTask['work']>;

/** For each gateway. A task beyond this limit has no standby. */
const MAX_TASKS = 200_000;
/** A link may break between two gateways that are both running. If so, it is mended within this time. */
const RELINK_MS = 1500;
const nothing = (): void => undefined;

/** Each gateway is the standby for some of the others' unfinished work, and finishes it if its owner dies. */
export class Standby {
  private lastNumber = 0;
  /** This gateway's tasks by number, each with the gateway that stands by for it. */
  private readonly own = new Map<number, { task: Task; standby: string }>();
  /** The tasks for which this gateway stands by, by their owner and number. */
  private readonly held = new Map<string, Map<number, Task>>();

  constructor(
    private readonly mesh: Mesh,
    private readonly reach: Pick<Reach, 'isAlive'>,
    private readonly count: Count,
    private readonly execute: (task: Task) => void,
  ) {
    mesh.on('failoverTask', ({ failoverTask: { number, work: task } }, from) => {
      const tasks = this.held.get(from) ?? new Map<number, Task>();
      if (!task || (task.$case === 'response' && !isStillOwed(task.response))) return;
      if (tasks.size < MAX_TASKS) this.held.set(from, tasks.set(number, task));
    });
    mesh.on('taskWithdrawn', ({ taskWithdrawn }, from) => void this.held.get(from)?.delete(taskWithdrawn));
    mesh.onLoss((instance, died) => {
      const tasks = this.held.get(instance)?.values() ?? [];
      this.held.delete(instance);
      for (const [number, { task, standby }] of this.own) if (standby === instance) this.assign(number, task);
      if (died) setTimeout(() => this.takeOver(instance, [...tasks]), RELINK_MS);
    });
  }

  /**
   * Gives a task to another gateway, and returns the function that withdraws it once the work is done here.
   * `task` is not called while this is the only gateway.
   */
  backUp(task: () => Task): () => void {
    if (this.mesh.size === 0 || this.own.size >= MAX_TASKS) return nothing;
    const number = ++this.lastNumber;
    this.assign(number, task());
    return this.withdrawal(number);
  }

  /** Apart from `backUp`, so that the closure does not hold what the task was made from. */
  private withdrawal(number: number): () => void {
    return () => {
      const entry = this.own.get(number);
      if (entry && this.own.delete(number))
        this.mesh.send(entry.standby, { $case: 'taskWithdrawn', taskWithdrawn: number });
    };
  }

  private assign(number: number, task: Task): void {
    const others = this.mesh.active();
    const standby = others[number % others.length]?.instance;
    if (!standby) return void this.own.delete(number);
    this.own.set(number, { task, standby });
    this.mesh.send(standby, { $case: 'failoverTask', failoverTask: { number, work: task } });
    // It must leave before the 100 does, after which the sender no longer repeats its request.
    if (task.$case === 'response') this.mesh.flush(standby);
  }

  /** A gateway that has only lost its link answers its requests itself, and may have done so already. */
  private takeOver(instance: string, tasks: readonly Task[], looksAgain = true): void {
    if (this.mesh.has(instance)) return;
    const alive = this.reach.isAlive(instance, RELINK_MS);
    const responses = tasks.filter(({ $case }) => $case === 'response');
    // One announcement proves nothing, as it may have been held up on its way.
    if (alive && looksAgain) setTimeout(() => this.takeOver(instance, responses, false), RELINK_MS);
    for (const task of alive ? tasks.filter(({ $case }) => $case !== 'response') : tasks) {
      this.count('wills_executed');
      this.execute(task);
    }
  }
}
