import { setTimeout as sleep } from 'node:timers/promises';
import { SERVICES } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { type ChildRecord, labelOf, readChildren, servicesOf } from '@cordboard/runtime';
import type { Random } from './random';

export const KINDS = ['kill', 'freeze', 'restart'] as const;
export type Kind = (typeof KINDS)[number];

const BACK_WITHIN_MS = 90_000;

/** Harms the processes of the core that this run has started, one at a time. */
export class Faults {
  private readonly labels: string[];
  private pids: Map<string, number>;
  private frozen: number | undefined;

  constructor(
    private readonly dataDir: string,
    private readonly random: Random,
    private readonly kinds: readonly Kind[],
    private readonly targets: readonly string[],
    private readonly violate: (text: string) => void,
  ) {
    this.labels = this.children().map(labelOf);
    this.pids = this.pidsNow();
  }

  /** Resolves, with what was done, once the process serves again. */
  async strike(): Promise<string> {
    const { random } = this;
    const name = random.pick(this.targets);
    const victim = random.pick(this.children().filter((child) => servicesOf(child).includes(name)));
    const [kind, freezeMs] = [random.pick(this.kinds), random.pick([500, 1000, 2000, 3000, 5000, 12_000])];
    if (kind === 'freeze') {
      process.kill((this.frozen = victim.pid), 'SIGSTOP');
      await sleep(freezeMs);
      this.thaw();
    } else process.kill(victim.pid, kind === 'kill' ? 'SIGKILL' : name === 'postgres' ? 'SIGINT' : 'SIGTERM');
    await this.allBack(kind === 'freeze' ? [] : [victim.pid]);
    return `${kind} ${labelOf(victim)}${kind === 'freeze' ? ` for ${freezeMs} ms` : ''}`;
  }

  async killAllServices(): Promise<void> {
    const pids = this.children().flatMap((child) =>
      SERVICES.some((one) => servicesOf(child).includes(one)) ? child.pid : [],
    );
    for (const pid of pids) process.kill(pid, 'SIGKILL');
    await this.allBack(pids);
  }

  /** A frozen process would not hear that the run is over. */
  thaw(): void {
    if (this.frozen) process.kill(this.frozen, 'SIGCONT');
    this.frozen = undefined;
  }

  private children(): ChildRecord[] {
    return readChildren(this.dataDir);
  }

  private pidsNow(): Map<string, number> {
    return new Map(this.children().map((child) => [labelOf(child), child.pid]));
  }

  private checkOthers(ended: readonly number[]): void {
    const now = this.pidsNow();
    for (const [label, pid] of this.pids)
      if (now.get(label) !== pid && !ended.includes(pid)) this.violate(`${label} has ended by itself`);
    this.pids = now;
  }

  private async allBack(ended: readonly number[]): Promise<void> {
    for (const deadline = Date.now() + BACK_WITHIN_MS; ; await sleep(50)) {
      const serving = this.children().flatMap((child) =>
        child.ready && !ended.includes(child.pid) ? labelOf(child) : [],
      );
      const missing = this.labels.filter((label) => !serving.includes(label));
      if (missing.length === 0) return this.checkOthers(ended);
      if (Date.now() > deadline) throw new UserError(`${missing.join(' and ')} did not come back`);
    }
  }
}
