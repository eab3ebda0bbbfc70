import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import { setFlagsFromString } from 'node:v8';
import { PGlite } from '@electric-sql/pglite';
import { CACHE, keep, ROOT } from './bundle';
import type { Scheduler } from './scheduler';

const message = (type: string, body: Buffer) => {
  const head = Buffer.from(`${type}    `);
  head.writeInt32BE(4 + body.length, 1);
  return Buffer.concat([head, body]);
};

/** AuthenticationOk and ReadyForQuery. */
const WELCOME = Buffer.concat([message('R', Buffer.alloc(4)), message('Z', Buffer.from('I'))]);
const IDLE = 'I'.charCodeAt(0);
const STALLED_MS = 50;

const EMPTY_EVERY_TABLE = `do $$ declare name text; begin
  for name in select tablename from pg_tables where schemaname = 'public' loop execute format('delete from %I', name); end loop;
end $$`;

/** Starting one takes a second, so the next core gets it again, with its tables empty. */
const spare = [];

/** `initdb` takes seconds, so its result is kept. */
async function startEngine() {
  // Most of PostgreSQL is never called.
  setFlagsFromString('--wasm-lazy-compilation');
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const file = join(CACHE, `pglite-${devDependencies['@electric-sql/pglite']}.tar`);
  // That report would keep a real timer going for ever.
  const startParams = [...PGlite.defaultStartParams, '-c', 'log_startup_progress_interval=0'];
  if (existsSync(file)) return PGlite.create({ startParams, loadDataDir: new Blob([readFileSync(file)]) });
  const engine = await PGlite.create({ startParams });
  keep(file, new Uint8Array(await (await engine.dumpDataDir('none')).arrayBuffer()));
  return engine;
}

/**
 * PostgreSQL itself, compiled to WebAssembly, behind its wire protocol. It has one session, which the connections take
 * in turns, a transaction at a time. So they share advisory locks and settings, and no two transactions ever overlap.
 * A transaction that stands still may be waiting for another connection, so it is committed early.
 */
export class PostgresServer {
  private readonly waiting: { socket: Duplex; request: Buffer }[] = [];
  private readonly sockets = new Set<Duplex>();
  private inTransaction: Duplex | undefined;
  private stall: { cancel(): void } | undefined;
  private engine;
  private starting: Promise<void> | undefined;

  constructor(private readonly scheduler: Scheduler) {}

  /** The engine starts with the first connection. */
  async accept(socket: Duplex) {
    this.sockets.add(socket);
    socket.on('error', () => undefined).on('close', () => this.leave(socket));
    await (this.starting ??= this.scheduler.during(this.start()));
    let [bytes, started, end] = [Buffer.alloc(0), false, 0];
    socket.on('data', (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      if (!started) {
        if (bytes.length < 4 || bytes.length < bytes.readInt32BE()) return;
        [bytes, started] = [bytes.subarray(bytes.readInt32BE()), true];
        socket.write(WELCOME);
      }
      while (bytes.length >= end + 5 && bytes.length > end + bytes.readInt32BE(end + 1)) {
        const type = String.fromCharCode(bytes[end]);
        end += 1 + bytes.readInt32BE(end + 1);
        // Terminate; and Query or Sync, each of which ends a request.
        if (type === 'X') return void socket.end();
        if (type !== 'Q' && type !== 'S') continue;
        this.waiting.push({ socket, request: bytes.subarray(0, end) });
        [bytes, end] = [bytes.subarray(end), 0];
      }
      this.serve();
    });
  }

  /** The files of the database, with its write-ahead log. */
  contents(): Buffer[] {
    if (!this.engine) return [];
    const { FS } = this.engine.Module;
    const filesIn = (folder: string) =>
      FS.readdir(folder)
        .filter((name) => !name.startsWith('.'))
        .map((name) => `${folder}/${name}`)
        .flatMap((path) => (FS.isDir(FS.stat(path).mode) ? filesIn(path) : [Buffer.from(FS.readFile(path))]));
    this.run('checkpoint');
    return filesIn('/pglite/data');
  }

  stop() {
    for (const socket of this.sockets) socket.destroy();
    if (!this.engine) return;
    this.waiting.length = 0;
    this.endTransaction('rollback');
    this.run('discard all');
    this.run(EMPTY_EVERY_TABLE);
    spare.push(this.engine);
  }

  private async start() {
    this.engine = spare.pop() ?? (await startEngine());
  }

  private leave(socket: Duplex) {
    this.sockets.delete(socket);
    if (this.inTransaction === socket) this.endTransaction('rollback');
  }

  private endTransaction(how: 'commit' | 'rollback') {
    this.stall?.cancel();
    this.run(how);
    this.inTransaction = undefined;
    this.serve();
  }

  private serve() {
    for (;;) {
      const index = this.waiting.findIndex(({ socket }) => socket === (this.inTransaction ?? socket));
      if (index < 0) return;
      const [{ socket, request }] = this.waiting.splice(index, 1);
      if (!socket.writable) continue;
      const response = this.exchange(request);
      this.inTransaction = response.at(-1) === IDLE ? undefined : socket;
      this.stall?.cancel();
      if (this.inTransaction) this.stall = this.scheduler.after(STALLED_MS, () => this.endTransaction('commit'));
      socket.write(response);
    }
  }

  private run(sql: string) {
    const response = this.exchange(message('Q', Buffer.from(`${sql}\0`)));
    if (response.includes('SERROR\0')) throw new Error(`${sql}: ${response}`);
  }

  /** The engine gets no alarms: its time-outs would run on the real clock, and end the session that all share. */
  private exchange(request: Buffer) {
    const { setTimeout } = globalThis;
    Object.assign(globalThis, { setTimeout: () => undefined });
    try {
      return Buffer.from(this.engine.execProtocolRawSync(request));
    } finally {
      Object.assign(globalThis, { setTimeout });
    }
  }
}
