import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { DialogCommit, encode, RegistrationCommit, SERVICES } from '@cordboard/contracts';
import { openStore, Registrations, Streams } from '@cordboard/event-log';
import { eventually } from '@cordboard/testing';
import {
  allReady,
  connect,
  Core,
  fails,
  messagesIn,
  nextNotify,
  query,
  runningSettingsOf,
  shows,
  succeeds,
  watching,
  withLog,
} from '@cordboard/testing/core';

jest.setTimeout(120_000);

const core = new Core();
beforeAll(async () => {
  await core.configure({ replicas: { projector: 2 }, nats: { nodes: 1 }, registration: { minExpires: 1 } });
  await core.start();
});
afterAll(() => core.remove());

const reportsOf = async (name) => (await core.status()).services.filter(({ service }) => service === name);
const tables = () =>
  Promise.all(['registration_sets', 'bindings', 'dialogs'].map((name) => query(core, `table ${name} order by 1, 2`)));

test('a rebuild gives the same tables, mends what was spoilt, and keeps the calls that have left the log', async () => {
  const [caller, callee, leaver] = [await core.registered(), await core.registered(), await core.registered()];
  await leaver.register(0);
  await (await connect(caller, callee)).outgoing.hangUp();
  await shows(core, { endedCalls: 1, projectionLag: 0 });
  // A projector trims soon after it starts.
  await succeeds(core, 'restart', 'projector');
  await eventually(async () => expect(await messagesIn(runningSettingsOf(core), 'DIALOGS')).toEqual([]));
  const live = await connect(caller, callee);
  await (await connect(callee, caller)).outgoing.hangUp();
  await shows(core, { registeredUsers: 2, activeCalls: 1, endedCalls: 2, projectionLag: 0 });
  const [sets, bindings, dialogs] = await tables();

  await query(core, `update bindings set contact = 'spoilt'; insert into registration_sets values ('stray', 1)`);
  await query(core, `update dialogs set caller = 'spoilt' where ended_at is null`);
  expect(await succeeds(core, 'rebuild')).toMatch(/Projected: \d+ commits\nThe projections are rebuilt/);
  const after = await tables();
  // A trim moves a live call to the end of the log, and so changes its sequence.
  const rows = dialogs.map((row) => ({ ...row, sequence: expect.any(String) }));
  expect(after).toEqual([sets, bindings, rows]);
  const { consumers } = (await core.request('$JS.API.CONSUMER.NAMES.DIALOGS')).json();
  expect(consumers).toHaveLength(1);
  await live.outgoing.hangUp();
  await shows(core, { activeCalls: 0, endedCalls: 3 });
});

test('a row has the values of its commit, whatever characters and times those are', async () => {
  const odd = 'a"b\\c,{d} é😀\0';
  const stored = odd.replace('\0', '\ufffd');
  const [establishedAt, endedAt] = [Date.UTC(1999, 11, 31, 23, 59, 59, 999), Date.now()];
  const passes = [{ depth: 1, decisions: [{ clause: '', reason: odd }] }];
  const state = { caller: odd, callee: 'NULL', passes, establishedAt, expiresAt: endedAt, endedAt };
  await withLog(runningSettingsOf(core), async (jetStream) => {
    const commit = DialogCommit.create({ version: 1, state });
    await (await openStore(jetStream, Streams.dialogs)).write('odd', encode(DialogCommit, commit));
  });
  await eventually(async () =>
    expect(await query(core, `select * from dialogs where id = 'odd'`)).toMatchObject([
      {
        caller: stored,
        names: [stored, 'null'],
        passes: [{ decisions: [{ reason: stored }] }],
        established_at: new Date(establishedAt),
        ended_at: new Date(endedAt),
        caller_set: null,
        release_due: false,
      },
    ]),
  );
});

test('of two projectors one sends what is due, and the other takes over from one that is frozen', async () => {
  const expiries = async () =>
    (await reportsOf('registrar')).reduce((sum, { counters }) => sum + (counters.requests_Expire ?? 0), 0);
  const before = await expiries();
  const lapsing = await core.registered();
  await lapsing.register(2);
  const row = `select from bindings where private_identity = '${lapsing.options.subscriber.privateIdentity}'`;
  for (const length of [1, 0]) await eventually(async () => expect(await query(core, row)).toHaveLength(length));
  expect(await expiries()).toBe(before + 1);

  // The first is back before the second goes, and so takes over from it.
  await succeeds(core, 'restart', 'projector');
  const holders = () => query(core, `select pid from pg_locks where locktype = 'advisory' and granted`);
  const [first] = await eventually(async () => (expect(await holders()).toHaveLength(1), holders()));
  const [pid] = core.pidsOf('projector');
  process.kill(pid, 'SIGSTOP');
  try {
    const phone = await core.registered();
    const watch = await watching(phone);
    await phone.register(1);
    await nextNotify(watch);
    expect((await watch.requests.take(40_000)).body).toMatch(/event="expired"/);
    expect(await holders()).toEqual([expect.not.objectContaining(first)]);
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  await allReady(core);
});

test('without PostgreSQL, calls go on and the status is honest; then what was due happens', async () => {
  const version = join(core.dataDir, 'postgres/PG_VERSION');
  // The supervisor starts it again, but without this file it cannot run.
  renameSync(version, `${version}.away`);
  process.kill(core.pidOf('postgres'), 'SIGINT');
  await shows(core, { databaseFault: expect.stringMatching(/PostgreSQL does not answer/) });
  await succeeds(core, 'restart', 'projector', 'operator-api');

  const [caller, callee] = [await core.registered(), await core.registered()];
  const { outgoing } = await connect(caller, callee);
  expect((await callee.register(0)).status).toBe(200);
  const status = core.cli('status');
  expect(await status.exitCode).toBe(1);
  expect(status.output).toMatch(
    /^FAULT +projector has 0 of [^]*^Registrations and calls are not known: PostgreSQL does not answer/m,
  );
  for (const name of SERVICES)
    expect(status.output).toMatch(
      name === 'projector' ? /projector +1 +NOT READY .*PostgreSQL/ : RegExp(`${name} +0 +ready`),
    );
  expect((await fetch(`http://127.0.0.1:${core.ports.http}/readyz`)).status).toBe(503);
  expect(await fails(core, 'rebuild')).toMatch(/no projector is ready, so nothing was changed/);

  renameSync(`${version}.away`, version);
  expect((await outgoing.requests.take(40_000)).method).toBe('BYE');
  await shows(core, { databaseFault: '', registeredUsers: 3, activeCalls: 0, endedCalls: 4, projectionLag: 0 });
  await allReady(core);
});

/** Field 1000, a string. */
const LATER_FIELD = Buffer.from([0xc2, 0x3e, 5, ...Buffer.from('later')]);
const withLaterField = (message) => ({ ...message, _unknownFields: { 8002: [LATER_FIELD.subarray(2)] } });
const laterFieldsIn = (codec, { bytes }) => {
  const state = encode(codec, { ...codec.decode(bytes), events: [] });
  return state.toString('hex').split(LATER_FIELD.toString('hex')).length - 1;
};

test('fields of a later release survive when this one rewrites a set or a dialog', async () => {
  const [caller, callee] = [await core.registered(), await core.registered()];
  const { outgoing } = await connect(caller, callee);
  await shows(core, { activeCalls: 1 });
  const [{ id: dialogId }] = await query(core, 'select id from dialogs where ended_at is null');
  await withLog(runningSettingsOf(core), async (jetStream) => {
    const { id: setId } = await (await Registrations.open(jetStream)).byIdentity(caller.identity);
    const rewrites = [
      [Streams.registrations, RegistrationCommit, setId, 'bindings', () => watching(caller)],
      [Streams.dialogs, DialogCommit, dialogId, 'passes', () => outgoing.hangUp()],
    ];
    for (const [stream, codec, id, list, rewrite] of rewrites) {
      const store = await openStore(jetStream, stream);
      const { state, ...commit } = codec.decode((await store.read(id)).bytes);
      const later = withLaterField({ ...state, [list]: state[list].map(withLaterField) });
      const sequence = await store.write(id, encode(codec, { ...commit, events: [], state: later }));
      await rewrite();
      await eventually(async () => expect(codec.decode((await store.read(id)).bytes).events).not.toEqual([]));
      const stored = await store.read(id);
      expect([stored.sequence > sequence, laterFieldsIn(codec, stored)]).toEqual([true, 2]);
    }
  });
});

test('a commit of a later format is neither rewritten nor skipped, and holds up no other', async () => {
  const phone = await core.registered();
  await shows(core, { projectionLag: 0 });
  const { registeredUsers } = await core.status();
  await withLog(runningSettingsOf(core), async (jetStream) => {
    const { id } = await (await Registrations.open(jetStream)).byIdentity(phone.identity);
    const store = await openStore(jetStream, Streams.registrations);
    const sequence = await store.write(id, Buffer.of(0x08, 2, 0xff));
    const refusal = await phone.register();
    expect([refusal.status, (await store.read(id)).sequence]).toEqual([503, sequence]);

    await core.registered();
    await shows(core, { registeredUsers: registeredUsers + 1, projectionLag: 1 });
    await eventually(async () =>
      expect(await reportsOf('projector')).toContainEqual(
        expect.objectContaining({ ready: false, detail: expect.stringMatching(/format 2, from a later release/) }),
      ),
    );
    // As the projector of that release would, take it from the consumer that all replicas share.
    const { consumers } = (await core.request('$JS.API.CONSUMER.NAMES.REGISTRATIONS')).json();
    const name = consumers.find((one) => one.startsWith('projection-'));
    const consumer = await jetStream.manager.jetstream().consumers.get('REGISTRATIONS', name);
    const offered = await consumer.next({ expires: 30_000 });
    expect(offered.seq).toBe(sequence);
    await offered.ackAck();
  });
  await shows(core, { projectionLag: 0 });
});
