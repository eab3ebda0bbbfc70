import { bindings, type Database } from '@cordboard/read-model';
import { and, eq, isNotNull, sql } from 'drizzle-orm';
import { LRUCache } from 'lru-cache';
import { paced } from './paced';

export interface ConnectedBinding {
  readonly setId: string;
  readonly bindingId: string;
  readonly connection: string;
}

export interface ConnectionCommands {
  /** What each gateway says is gone. */
  findLost(references: string[]): Promise<string[][]>;
  endBinding(binding: ConnectedBinding): Promise<unknown>;
}

const PAGE = 1000;
const ROUND_EVERY_MS = 5000;

/**
 * Ends the bindings whose connection has been gone for `graceMs`. A gateway that dies takes with it all knowledge of
 * its connections, so this goes round the bindings and asks about them, a page at a time.
 */
export class LostConnections {
  private readonly lostSince = new LRUCache<string, number>({ maxSize: 200_000, sizeCalculation: () => 1 });
  private last: ConnectedBinding | undefined;
  private nextAt = 0;

  constructor(
    private readonly database: Database,
    private readonly commands: ConnectionCommands,
    private readonly graceMs: number,
    private readonly onFault: (error: unknown) => void,
  ) {}

  /** Starts on the next page if it is time. Nothing waits for it. */
  prompt(): void {
    if (performance.now() < this.nextAt) return;
    this.nextAt = Infinity;
    void this.checkPage()
      .catch((error: unknown) => ((this.last = undefined), this.onFault(error)))
      .finally(() => (this.nextAt = this.last ? 0 : performance.now() + ROUND_EVERY_MS));
  }

  private async checkPage(): Promise<void> {
    const { commands, lostSince } = this;
    const page = await this.readPage();
    this.last = page[PAGE - 1];
    const answers = page.length > 0 ? await commands.findLost(page.map(({ connection }) => connection)) : [];
    if (answers.length === 0) return;
    const lost = new Set(answers.flat());
    const now = performance.now();
    for (const { connection } of page)
      if (!lost.has(connection)) lostSince.delete(connection);
      else if (!lostSince.has(connection)) lostSince.set(connection, now);
    const due = page.filter(({ connection }) => now - (lostSince.get(connection) ?? now) >= this.graceMs);
    await paced(due, (binding) => commands.endBinding(binding).catch(this.onFault));
  }

  private readPage(): Promise<ConnectedBinding[]> {
    const { setId, id, connection, emergency } = bindings;
    const { last } = this;
    const after = last && sql`(${setId}, ${id}) > (${last.setId}, ${last.bindingId})`;
    return this.database
      .select({ setId, bindingId: id, connection: sql<string>`${connection}` })
      .from(bindings)
      .where(and(isNotNull(connection), eq(emergency, false), after))
      .orderBy(setId, id)
      .limit(PAGE);
  }
}
