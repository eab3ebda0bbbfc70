import { hash, randomBytes } from 'node:crypto';
import { type ApiUser, keyNameOf, type Ticket, type TicketKind } from '@cordboard/api-access';
import { ageOf, type Moment, momentSchema, thisMoment } from '@cordboard/time';
import * as z from 'zod';
import { CONFLICT, untilWritten } from './retries';
import { type JetStream, openStore, type Store, type StreamDefinition } from './store';

/** Not a part of the log, and in no backup. Only what it lists is let in, so to lose it only signs everyone out. */
const CONSOLE: StreamDefinition = {
  name: 'CONSOLE',
  prefix: 'cordboard.console',
  maxMessages: 100_000,
  messagesPerId: 1,
};

/** A link is printed, and may end up in a log, so it is short-lived. It buys one session. */
export const TICKET_LIFETIMES_MS = { link: 15 * 60_000, session: 12 * 3_600_000 };
/** Of each kind, for each user. The oldest gives way, so that no user can keep another out. */
export const MAX_TICKETS = 100;
/** Between the clocks of two machines. */
const MAX_SKEW_MS = 60_000;
const KEYS = 'keys';

const entriesSchema = z.array(
  z.object({ kind: z.enum(['link', 'session']), id: z.string(), issued: momentSchema, generation: z.string() }),
);
/** The cluster keys in use. The generation changes whenever one has gone, and tickets last only while it does. */
const keysSchema = z.object({ names: z.array(z.string()), generation: z.string() });

type Entry = z.output<typeof entriesSchema>[number];

export interface LiveTicket extends Ticket {
  /** By the wall clock, for people to read. */
  readonly expiresAt: number;
}

const subjectOf = ({ name }: ApiUser): string => `user-${hash('sha256', name).slice(0, 32)}`;
const newId = (): string => randomBytes(16).toString('base64url');
const encoded = (value: unknown): Buffer => Buffer.from(JSON.stringify(value));
const isEntryOf = (ticket: Ticket, { kind, id }: Entry): boolean => kind === ticket.kind && id === ticket.id;
const ticketOf = (user: ApiUser, { kind, id, issued }: Entry): LiveTicket => ({
  user,
  kind,
  id,
  expiresAt: issued.at + TICKET_LIFETIMES_MS[kind],
});

/** The links and sessions of the console that still count. An id opens nothing without its user's token. */
export class ConsoleTickets {
  private reopening: Promise<unknown> | undefined;

  constructor(
    private readonly store: Store,
    private readonly now: () => Moment = thisMoment,
    private readonly reopen: () => Promise<unknown> = () => Promise.resolve(),
  ) {}

  static async open(jetStream: JetStream): Promise<ConsoleTickets> {
    const open = (): Promise<Store> => openStore(jetStream, CONSOLE);
    return new ConsoleTickets(await open(), thisMoment, open);
  }

  /** A link that is given is spent in the same write. Undefined if it has been spent already. */
  issue(user: ApiUser, kind: TicketKind): Promise<LiveTicket>;
  issue(user: ApiUser, kind: TicketKind, link: Ticket | undefined): Promise<LiveTicket | undefined>;
  async issue(user: ApiUser, kind: TicketKind, link?: Ticket): Promise<LiveTicket | undefined> {
    let issued: Entry | undefined;
    await this.change(user, (live, generation) => {
      issued = undefined;
      if (link && !live.some((entry) => isEntryOf(link, entry))) return undefined;
      const kept = live.filter((entry) => !link || !isEntryOf(link, entry));
      issued = { kind, id: newId(), issued: this.now(), generation };
      const alike = [...kept.filter((entry) => entry.kind === kind), issued].slice(-MAX_TICKETS);
      return [...kept.filter((entry) => entry.kind !== kind), ...alike];
    });
    return issued && ticketOf(user, issued);
  }

  async find(ticket: Ticket): Promise<LiveTicket | undefined> {
    const entry = (await this.load(ticket.user)).live.find((one) => isEntryOf(ticket, one));
    return entry && ticketOf(ticket.user, entry);
  }

  end(ticket: Ticket): Promise<void> {
    return this.change(ticket.user, (live) => live.filter((entry) => !isEntryOf(ticket, entry)));
  }

  /** Ends every ticket if a key has been retired, or if nothing says that none has. */
  async noteClusterKeys(keys: readonly string[]): Promise<void> {
    const names = keys.map(keyNameOf).sort();
    await untilWritten(async () => {
      const [known, sequence] = await this.read(KEYS, keysSchema);
      if (known?.names.join() === names.join()) return undefined;
      const generation = known?.names.every((name) => names.includes(name)) ? known.generation : newId();
      return (await this.store.write(KEYS, encoded({ names, generation }), sequence)) ?? CONFLICT;
    });
  }

  private async read<T>(id: string, schema: z.ZodType<T>): Promise<[T | undefined, sequence: number]> {
    const stored = await this.store.read(id).catch((error: unknown) => {
      // The stream may have gone. The caller does not wait for that.
      this.reopening ??= Promise.allSettled([this.reopen()]).then(() => (this.reopening = undefined));
      throw error;
    });
    return stored
      ? [schema.safeParse(JSON.parse(Buffer.from(stored.bytes).toString())).data, stored.sequence]
      : [undefined, 0];
  }

  private async load(user: ApiUser): Promise<{ live: Entry[]; generation: string; sequence: number }> {
    const [[entries = [], sequence], [keys]] = await Promise.all([
      this.read(subjectOf(user), entriesSchema),
      this.read(KEYS, keysSchema),
    ]);
    const [now, generation] = [this.now(), keys?.generation ?? ''];
    const live = entries.filter((entry) => {
      const age = ageOf(entry.issued, now);
      return entry.generation === generation && age > -MAX_SKEW_MS && age < TICKET_LIFETIMES_MS[entry.kind];
    });
    return { live, generation, sequence };
  }

  private async change(user: ApiUser, edit: (live: Entry[], generation: string) => Entry[] | undefined): Promise<void> {
    await untilWritten(async () => {
      const { live, generation, sequence } = await this.load(user);
      const next = edit(live, generation);
      return next && ((await this.store.write(subjectOf(user), encoded(next), sequence)) ?? CONFLICT);
    });
  }
}
