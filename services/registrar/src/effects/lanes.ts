import { BusyMap } from '@cordboard/bus';

interface Waiting {
  start(): Promise<unknown>;
  drop(): void;
}

/** Runs tasks one after another within a lane, and lanes side by side. A lane exists only while it has work. */
export class Lanes {
  private readonly queues = new BusyMap<string, Waiting[]>();

  /** Past `depth` waiting tasks, the oldest gives way and resolves with nothing. */
  run<T>(lane: string, task: () => Promise<T>, depth = Infinity): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      const waiting = { start: () => task().then(resolve, reject), drop: () => resolve(undefined) };
      const queue = this.queues.get(lane);
      if (!queue) void this.drain(lane, [waiting]);
      else if (queue.push(waiting) > depth) queue.shift()?.drop();
    });
  }

  private async drain(lane: string, queue: Waiting[]): Promise<void> {
    this.queues.set(lane, queue);
    for (let next = queue.shift(); next; next = queue.shift()) await next.start();
    this.queues.delete(lane);
  }
}
