import { type Database, registrationSets } from '@cordboard/read-model';
import { and, eq, gt } from 'drizzle-orm';

const AT_ONCE = 8;
/** While the HSS does not hear. */
const PAUSE_MS = 1000;

/** Has the registrars tell the HSS what it is owed, a few subscribers at a time. The log keeps the debts, for any time. */
export class DebtCollection {
  /** It goes round, so that a subscriber whom the HSS never answers for holds up no other. */
  private after = '';
  private running = false;
  private pausedUntil = 0;

  /** `settle` resolves with whether the HSS has heard. */
  constructor(
    private readonly database: Database,
    private readonly settle: (id: string) => Promise<boolean>,
    private readonly onFault: (error: unknown) => void,
  ) {}

  /** Returns at once, because an HSS that is away must not hold up other work that is due. */
  prompt(signal: AbortSignal): void {
    if (this.running || performance.now() < this.pausedUntil) return;
    this.running = true;
    void this.collect(signal)
      .catch(this.onFault)
      .finally(() => ([this.running, this.pausedUntil] = [false, performance.now() + PAUSE_MS]));
  }

  private async collect(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const rows = await this.database
        .select({ id: registrationSets.id })
        .from(registrationSets)
        .where(and(eq(registrationSets.hasDebts, true), gt(registrationSets.id, this.after)))
        .orderBy(registrationSets.id)
        .limit(AT_ONCE);
      const heard = await Promise.all(rows.map(({ id }) => this.settle(id).catch(this.onFault)));
      this.after = rows.length < AT_ONCE ? '' : (rows.at(-1)?.id ?? '');
      if (!this.after || !heard.includes(true)) return;
    }
  }
}
