import { BusyMap } from '@cordboard/bus';
import type { Registrant } from '@cordboard/ims';

export type Identities = Pick<Registrant, 'privateIdentity' | 'publicIdentity'>;

/** Past this, an authentication that is abandoned stays pending in the HSS until the user's next one. */
const MAX_RUNNING = 100_000;

const keyOf = ({ privateIdentity, publicIdentity }: Identities): string =>
  JSON.stringify({ privateIdentity, publicIdentity });

/**
 * The timers reg-await-auth of this replica, for the word to the HSS. The answer may come to another replica, so one
 * that runs out proves nothing by itself.
 */
export class AwaitAuth {
  /** By the identities as JSON. The strings themselves are cut from a request, and would keep all of it in memory. */
  private readonly running = new BusyMap<string, { readonly key: string; readonly due: number }>();

  constructor(
    private readonly lifetimeMs: number,
    private readonly monotonic: () => number,
  ) {}

  start(identities: Identities): void {
    const key = keyOf(identities);
    if (this.running.size < MAX_RUNNING) this.running.set(key, { key, due: this.monotonic() + this.lifetimeMs });
  }

  /** False if it was not running. */
  stop(identities: Identities): boolean {
    return this.running.delete(keyOf(identities));
  }

  /** Stops some of those that have run out, and returns them. */
  takeDue(most: number): Identities[] {
    const now = this.monotonic();
    const due = this.running
      .values()
      .filter((one) => one.due <= now)
      .slice(0, most);
    for (const { key } of due) this.running.delete(key);
    return due.map(({ key }) => JSON.parse(key) as Identities);
  }
}
