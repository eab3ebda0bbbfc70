import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { lookupHost } from '@cordboard/sip';
import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import pg from 'pg';

export type Database = NodePgDatabase & { $client: pg.Pool };

const CHECK_EVERY_MS = 1000;
const ANSWER_WITHIN_MS = 3000;

/** The driver takes no `lookup`, but it takes a socket. It connects that to a port and a host, or to a path. */
class DatabaseSocket extends Socket {
  override connect(...[portOrPath, host]: unknown[]): this {
    if (typeof host !== 'string') return super.connect(String(portOrPath));
    return super.connect({ port: Number(portOrPath), host, lookup: lookupHost });
  }
}

/** So that the server lets go of our locks within 10 s if our machine vanishes, even in the middle of a statement. */
const NOTICE_OUR_LOSS =
  'set tcp_keepalives_idle = 4; set tcp_keepalives_interval = 2; set tcp_keepalives_count = 3; set tcp_user_timeout = 10000';

const socketsOf = new WeakMap<pg.Pool, Set<Socket>>();

export function openDatabase(url: string, onError: (error: Error) => void, more: pg.PoolConfig = {}): Database {
  const sockets = new Set<Socket>();
  const pool = new pg.Pool({
    connectionString: url,
    stream() {
      const socket = new DatabaseSocket();
      sockets.add(socket.once('close', () => sockets.delete(socket)));
      return socket;
    },
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- The pool awaits it, although its types do not say so.
    onConnect: (client) => client.query(NOTICE_OUR_LOSS),
    max: 4,
    connectionTimeoutMillis: ANSWER_WITHIN_MS,
    query_timeout: 30_000,
    // A replica that freezes in a transaction must not keep its locks from the others.
    idle_in_transaction_session_timeout: 10_000,
    ...more,
  });
  // Without listeners, a connection that the server closes would end the process.
  pool.on('error', onError).on('connect', (client) => client.on('error', () => undefined));
  socketsOf.set(pool, sockets);
  return drizzle(pool);
}

/** The driver's own error. Drizzle's message around it lists every parameter of the query. */
const unwrap = (error: unknown): unknown =>
  error instanceof Error && error.cause instanceof Error ? error.cause : error;

export function databaseFault(error: unknown): string {
  const cause = unwrap(error);
  // A name with several addresses fails with an error for each, and no message.
  if (cause instanceof AggregateError) return databaseFault(cause.errors[0]);
  return cause instanceof Error ? cause.message : String(cause);
}

/** The server is there, and refuses the user, the database or a right: SQLSTATE classes 28, 3D and 42. */
export function isRefusal(error: unknown): boolean {
  const cause = unwrap(error);
  return cause instanceof pg.DatabaseError && /^(28|3D|42)/.test(cause.code ?? '');
}

/**
 * Asks the server each second, over a connection of its own, so that neither load nor idleness hides its state. If it
 * is silent, the connections of `database` are closed, since they would hang on although a standby has taken over.
 */
export class DatabaseWatch {
  /** Empty while it answers. */
  fault = '';
  private answered = false;
  private readonly pool: pg.Pool;

  constructor(
    url: string,
    private readonly database: Database,
  ) {
    this.pool = openDatabase(url, () => undefined, { max: 1, query_timeout: ANSWER_WITHIN_MS }).$client;
    void (async () => {
      for (; ; await sleep(CHECK_EVERY_MS, undefined, { ref: false })) await this.check();
    })();
  }

  async check(): Promise<string> {
    const askedAt = performance.now();
    this.fault = await this.pool.query('select 1').then(
      () => '',
      (error: unknown) => `PostgreSQL does not answer: ${databaseFault(error)}`,
    );
    // Only as it falls silent, so that a server that is merely slow all along can still finish a migration.
    if (this.fault && this.answered && performance.now() - askedAt > ANSWER_WITHIN_MS / 2) this.hangUp();
    this.answered = !this.fault;
    return this.fault;
  }

  private hangUp(): void {
    for (const socket of socketsOf.get(this.database.$client) ?? [])
      socket.destroy(new Error('the server has fallen silent'));
  }
}
