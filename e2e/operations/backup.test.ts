import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { readArchive, withStoppedLog, writeArchive } from '@cordboard/backup';
import { CriteriaSet } from '@cordboard/contracts';
import {
  CriteriaStore,
  EFFECTS_CONSUMER,
  openStore,
  Registrations,
  Streams,
  untilJetStreamAnswers,
} from '@cordboard/event-log';
import { freePort } from '@cordboard/runtime';
import { loadSettings } from '@cordboard/settings';
import { DataDir, findNatsServer } from '@cordboard/supervisor';
import { eventually } from '@cordboard/testing';
import {
  CLI,
  connect,
  Core,
  fails,
  messagesIn,
  nextNotify,
  registerServer,
  Run,
  runningSettingsOf,
  shows,
  SINGLE,
  succeeds,
  watching,
  withLog,
} from '@cordboard/testing/core';

jest.setTimeout(240_000);

const core = new Core();
const file = (name: string) => join(core.folder, name);
const NEVER = new AbortController().signal;
let ownServer: Run;
beforeAll(() => core.configure(SINGLE));
afterAll(() => Promise.all([core.remove(), ownServer?.stop()]));

/** An operator's own NATS, and a core that is set to use it and is never started. */
async function withOwnNats(more) {
  const program = await findNatsServer(loadSettings(core.configFile).nats, NEVER);
  const port = await freePort();
  ownServer = new Run(program, ['-a', '127.0.0.1', '-p', `${port}`, '-js', '-sd', file('own-nats')]);
  await ownServer.prints(/Server is ready/);
  core.change({ dataDir: file('own'), nats: { nodes: 1, url: `nats://127.0.0.1:${port}` }, ...more });
  return loadSettings(core.configFile, {});
}

test('a live backup goes into three nodes and back into one, with its sequences, and nobody hears old news', async () => {
  await core.start();
  const server = await registerServer(core);
  const caller = await core.registered(core.subscriber({ criteria: [server.criterion] }));
  const callee = await core.registered();
  const watch = await watching(caller);
  await server.registers.take();
  // Two REGISTERs, the SUBSCRIBE, and the note that the subscription has been backed up in the HSS.
  await eventually(async () => expect(await messagesIn(runningSettingsOf(core), 'REGISTRATIONS')).toHaveLength(4));
  // More than the log keeps of one set, so that its sequences have a gap.
  for (let round = 0; round < 70; round++) await callee.register();
  const old = await connect(caller, callee);
  await shows(core, { activeCalls: 1, projectionLag: 0 });
  const dump = () => Promise.all(['REGISTRATIONS', 'DIALOGS'].map((name) => messagesIn(runningSettingsOf(core), name)));
  const before = await dump();
  // NATS 2.9 would let a restore make this consumer in another form, and later releases would not.
  const { config } = (await core.request('$JS.API.CONSUMER.INFO.REGISTRATIONS.effects')).json();
  expect(config).toMatchObject(EFFECTS_CONSUMER);
  expect(before[0].at(-1).seq).toBeGreaterThan(before[0].length);

  expect(await succeeds(core, 'backup', file('live'))).toMatch(/^REGISTRATIONS: 67 messages$/m);
  expect(statSync(file('live')).mode & 0o777).toBe(0o600);
  // The database goes past the backup, and is kept.
  await connect(await core.registered(), callee);
  await shows(core, { registeredUsers: 3, activeCalls: 2 });
  await core.stop();
  expect(await fails(core, 'restore', file('live'))).toMatch(/already has a log, and a restore overwrites nothing/);

  rmSync(join(core.dataDir, 'nats'), { recursive: true });
  await succeeds(core.change({ nats: { nodes: 3 } }), 'restore', file('live'));
  await core.start();
  expect(await dump()).toEqual(before);
  expect((await core.request('$JS.API.STREAM.INFO.REGISTRATIONS')).json().config.num_replicas).toBe(3);
  await shows(core, { registeredUsers: 2, activeCalls: 1, projectionLag: 0 });
  await core.stop();

  await succeeds(core, 'backup', file('stopped'));
  rmSync(core.dataDir, { recursive: true });
  await succeeds(core.change({ nats: { nodes: 1 } }), 'restore', file('stopped'));
  await core.start();
  expect(await dump()).toEqual(before);
  expect((await old.incoming.hangUp()).status).toBe(200);
  await connect(caller, callee);
  // Each is the first that has come since the backup, so none was repeated.
  await caller.register();
  expect((await server.registers.take()).cseq.number).toBe(before[0].at(-1).seq + 1);
  expect((await nextNotify(watch)).request.cseq.number).toBe(2);
  await shows(core, { registeredUsers: 2, activeCalls: 1, endedCalls: 1 });
});

test('a backup under writes has every set that was there, and all that its sets refer to', async () => {
  const settings = runningSettingsOf(core);
  const users = [];
  let busy = true;
  const load = Array.from({ length: 3 }, async () => {
    while (busy) {
      const criteria = [{ priority: users.length + 1, method: 'PUBLISH', server: 'sip:unused.test' }];
      const subscriber = core.subscriber({ criteria });
      const phone = await core.registered(subscriber);
      users.push(subscriber);
      phone.stop();
    }
  });
  await eventually(() => expect(users.length).toBeGreaterThan(10));
  const acknowledged = users.length;
  await succeeds(core, 'backup', file('busy')).finally(() => (busy = false));
  await Promise.all(load);
  expect(users.length).toBeGreaterThan(acknowledged);
  await core.stop();

  const { clusterKeys, registration } = settings;
  const own = await withOwnNats({ clusterKeys: ['a key that is not the one'] });
  expect(await fails(core, 'restore', file('busy'))).toMatch(/clusterKeys lacks the key that signed/);
  await succeeds(core.change({ clusterKeys, registration }), 'restore', file('busy'));
  expect(existsSync(own.dataDir)).toBe(false);
  expect(await fails(core, 'restore', file('busy'))).toMatch(/already has a log \(DIALOGS, REGISTRATIONS/);
  const ids = new Set((await messagesIn(own, 'REGISTRATIONS')).map(({ subject }) => subject.split('.').at(-1)));
  await withLog(own, async (jetStream) => {
    const registrations = await Registrations.open(jetStream);
    const criteria = new CriteriaStore(await openStore(jetStream, Streams.criteria));
    for (const { publicIdentities } of users.slice(0, acknowledged))
      expect(await registrations.byIdentity(publicIdentities[0])).toBeDefined();
    for (const id of ids) {
      const [{ identities, privateIdentity }] = (await registrations.byId(id)).state.profiles;
      expect((await registrations.byIdentity(identities[0].key))?.id).toBe(id);
      expect(await registrations.byPrivateIdentity(privateIdentity)).toHaveLength(1);
      if (identities[0].criteriaHash)
        expect(await criteria.get(identities[0].criteriaHash)).not.toEqual(CriteriaSet.create());
    }
  });
});

test('a folder keeps its latest backups, and a restore that replaces a log saves it first', async () => {
  const own = loadSettings(core.configFile, {});
  const count = async () => (await messagesIn(own, 'FLOWS')).length;
  const [folder, before] = [file('dated'), await count()];
  mkdirSync(folder);
  writeFileSync(join(folder, 'cordboard-20010101T000000Z.backup'), '');
  expect(await fails(core, 'backup', file('one'), '--keep', '1')).toMatch(/--keep needs a folder/);
  expect(await succeeds(core, 'backup', folder, '--keep', '1')).toMatch(/Removed cordboard-2001/);
  const [dated, ...others] = readdirSync(folder).map((name) => join(folder, name));
  expect(others).toEqual([]);
  const recovered = new Run(process.execPath, [CLI, 'keys', 'recover', dated]);
  await recovered.exitCode;
  expect(JSON.parse(recovered.output).stringData).toEqual({
    'cluster-keys': own.clusterKeys.join(),
    'gruu-namespace': own.registration.gruuNamespace,
  });
  await withLog(own, async (jetStream) => (await openStore(jetStream, Streams.flows)).write('later', Buffer.of(1)));

  expect(await fails(core, 'restore', dated, '--replace', dated)).toMatch(/exists; give --replace the name of a new/);
  await succeeds(core, 'restore', dated, '--replace', file('replaced'));
  expect(await count()).toBe(before);
  await succeeds(core, 'restore', file('replaced'), '--replace', file('replaced-again'));
  expect(await count()).toBe(before + 1);
});

test('a backup ends, and misses no subject, while the messages that it has yet to read are being replaced', async () => {
  const ids = Array.from({ length: 5000 }, (_, index) => `flow${index}`);
  await withLog(loadSettings(core.configFile, {}), async (jetStream) => {
    const flows = await openStore(jetStream, Streams.flows);
    await Promise.all(ids.map((id) => flows.write(id, Buffer.of(1))));
    let [busy, turn] = [true, 0];
    const load = Array.from({ length: 4 }, async () => {
      while (busy) await flows.write(ids[(turn++ * 7919) % ids.length], Buffer.of(2));
    });
    await succeeds(core, 'backup', file('busy')).finally(() => (busy = false));
    await Promise.all(load);
  });
  const missing = new Set(ids);
  for await (const { message } of readArchive(file('busy'))) missing.delete(message?.id);
  expect([...missing]).toEqual([]);
});

test.each([1, 3])(
  'a log of great age goes into %i nodes without counting up to it, and no sequence falls',
  async (nodes) => {
    const { clusterKeys, registration } = core.settings;
    const message = (sequence, id) => ({ $case: 'message', message: { sequence, id, data: Buffer.from(id) } });
    await writeArchive(file('old'), [
      { $case: 'header', header: { madeAt: 0, clusterKeys, gruuNamespace: registration.gruuNamespace, labFiles: {} } },
      { $case: 'stream', stream: 'DIALOGS' },
      ...[message(2e7, 'a'), message(2e7 + 3, 'b')],
      { $case: 'stream', stream: 'REGISTRATIONS' },
      ...[message(1, 'a'), message(3e7, 'b')],
    ]);
    core.settings = { ...core.settings, nats: { nodes }, dataDir: file(`old-${nodes}`) };
    await succeeds(core.change({}), 'restore', file('old'));
    const settings = loadSettings(core.configFile);
    await withStoppedLog(settings, new DataDir(settings.dataDir), 'token', NEVER, async (jetStream) => {
      const places = [];
      for (const stream of [Streams.dialogs, Streams.registrations]) {
        const store = await openStore(jetStream, stream);
        const [a, b, filler] = await untilJetStreamAnswers('read', () =>
          Promise.all(['a', 'b', 'filler'].map((id) => store.read(id))),
        );
        places.push([a.sequence, b.sequence, filler, await store.write('a', Buffer.of(1), a.sequence)]);
      }
      expect(places).toEqual([
        [2e7, 2e7 + 3, undefined, 2e7 + 4],
        [3e7 - 1, 3e7, undefined, 3e7 + 1],
      ]);
    });
  },
);

const FIRST_LINE = 'cordboard-backup 1\n';
const repacked = (edit) => (whole) =>
  Buffer.concat([Buffer.from(FIRST_LINE), gzipSync(edit(gunzipSync(whole.subarray(FIRST_LINE.length))))]);

test.each([
  ['cut off', (whole) => whole.subarray(0, -1), /is cut off/],
  ['empty', () => '', /is not a backup/],
  ['foreign', () => gzipSync('homeDomain: ims.test'), /is not a backup/],
  ['from a later release', () => 'cordboard-backup 2\nwhatever', /has format 2, from a later release/],
  ['changed', repacked((bytes) => bytes.fill(0, bytes.length - 39, bytes.length - 38)), /its checksum is wrong/],
  ['without its end', repacked((bytes) => bytes.subarray(0, -38)), /it has no checksum/],
])('a file that is %s is refused before anything changes', async (_, spoil, cause) => {
  writeFileSync(file('bad'), spoil(readFileSync(file('live'))));
  core.settings = { ...core.settings, nats: {}, dataDir: file('untouched') };
  expect(await fails(core.change({}), 'restore', file('bad'))).toMatch(cause);
  expect(existsSync(file('untouched'))).toBe(false);
});

test('a backup needs a log, and replaces no other file', async () => {
  expect(await fails(core, 'backup', file('none'))).toMatch(/has no log/);
  core.change({ dataDir: core.dataDir });
  expect(await fails(core, 'backup', core.configFile)).toMatch(/exists and is not a backup/);
  expect(await fails(core, 'backup', file('absent/file'))).toMatch(/was not written: it does not exist/);
  expect(readdirSync(core.folder).filter((name) => /none|tmp/.test(name))).toEqual([]);
});
