import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs } from '@cordboard/contracts';
import { eventually, ROOT } from '@cordboard/testing';
import {
  connect,
  criteriaFor,
  DOMAIN,
  explained,
  fails,
  historyOf,
  messagesIn,
  nextNotify,
  query,
  Run,
  runningSettingsOf,
  succeeds,
  useCore,
  watching,
} from '@cordboard/testing/core';
import { drizzle } from 'drizzle-orm/node-postgres';
import { migrate } from 'drizzle-orm/node-postgres/migrator';

const core = useCore(() => ({ history: { retentionDays: 2 } }));
const show = async (...args) => JSON.parse(await succeeds(core, 'subscriber', 'show', ...args, '--json')).sets;

describe('a subscriber', () => {
  it('is found by any identity or number, however it is written', async () => {
    const imsi = '001010000000777';
    const publicIdentities = [`sip:Pat.Smith@${DOMAIN}`, 'tel:+15550177', `sip:${imsi}@${DOMAIN}`];
    const criteria = [{ priority: 7, method: 'MESSAGE', server: 'sip:sms.invalid' }];
    const phone = await core.registered(
      core.subscriber({
        privateIdentity: `${imsi}@private.test`,
        publicIdentities,
        barred: [publicIdentities[2]],
        criteria,
      }),
    );
    await historyOf(core, imsi, 1);
    const [set] = await show('pat.smith');
    expect(set).toMatchObject({
      registered: true,
      identities: publicIdentities.map((uri, index) => ({ uri, barred: index === 2 })),
      contacts: [
        { uri: expect.stringContaining(/sip:[^>;]*/.exec(phone.contact)[0]), authenticationScheme: 'SIP digest' },
      ],
      serviceProfiles: [{ criteria: [{ priority: 7, condition: 'method is MESSAGE', defaultHandling: 'continue' }] }],
    });
    for (const subscriber of [
      '+1 (555) 01-77',
      '15550177',
      'tel:+15550177',
      `"Pat" <sip:+15550177@other.test;user=phone>`,
      `sip:Pat.Smith@${DOMAIN}:5060;transport=tcp`,
      `${imsi}@private.test`,
    ]) {
      expect((await core.api(OperatorRpcs.getSubscriber, { subscriber })).sets).toEqual([set]);
      expect((await core.api(OperatorRpcs.listRegistrations, { subscriber })).registrations).toHaveLength(1);
    }
    for (const query of ['PAT.S', '+1555017', '0010100000007'])
      expect((await core.api(OperatorRpcs.search, { query })).subscribers).toMatchObject([
        { contacts: 1, publicIdentities: publicIdentities.slice(0, 2) },
      ]);
    expect(await succeeds(core, 'subscriber', 'show', imsi)).toMatch(
      /priority 7 -> sip:sms.invalid.*\n +when method is MESSAGE/,
    );
    expect(await fails(core, 'subscriber', 'show', '15550178')).toMatch(/no subscriber 15550178/);
  });

  it('has a history, which can be paged and wound back', async () => {
    const [alice, bob] = [await core.registered(), await core.registered()];
    await (await connect(bob, alice)).outgoing.hangUp();
    await alice.register(600);
    await alice.register(0);
    const events = await historyOf(core, alice.identity, 4);
    expect(events.map(({ text }) => text)).toEqual(
      [
        /registered for 3600 s, by SIP digest$/,
        /^INVITE from .*: 200 OK$/,
        /refreshed for 600 s$/,
        /deregistered$/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    const paged = [];
    let pageToken = '';
    do {
      const page = await core.api(OperatorRpcs.getHistory, { subscriber: alice.identity, pageSize: 1, pageToken });
      paged.unshift(...page.events);
      pageToken = page.nextPageToken;
    } while (pageToken);
    expect(paged).toEqual(events);

    const secondsLeft = async (at) => {
      const [{ contacts }] = (await core.api(OperatorRpcs.getSubscriber, { subscriber: alice.identity, at })).sets;
      return contacts.map(({ expiresAt }) => Math.round((expiresAt - at) / 1000));
    };
    const times = [events[0].at - 1, events[0].at, events[2].at, events[3].at];
    expect(await Promise.all(times.map(secondsLeft))).toEqual([[], [3600], [600], []]);
    expect(await show(alice.identity, '--at', new Date(events[2].at).toISOString())).toMatchObject([
      { registered: true },
    ]);
    expect(await show(alice.identity)).toMatchObject([{ registered: false, identities: [{ uri: alice.identity }] }]);
    expect(await fails(core, 'subscriber', 'show', alice.identity, '--at', 'yesterday')).toMatch(/--at must be a time/);
  });

  it('sees a request once, however many servers it visited', async () => {
    const [first, second] = [await core.server(), await core.server()];
    const alice = await core.registered(core.subscriber({ criteria: criteriaFor('originating', first, second) }));
    const bob = await core.registered();
    const { outgoing } = await connect(alice, bob);
    await explained(core, outgoing.invite.callId, 3);
    for (const subscriber of [alice.identity, bob.identity, ''])
      expect(
        (await core.api(OperatorRpcs.listRequests, { subscriber, method: 'invite' })).requests.filter(
          ({ caller }) => caller === alice.identity,
        ),
      ).toHaveLength(1);
    await outgoing.hangUp();
  });
});

describe("an operator's action", () => {
  it('reaches the phone, and is on record with who asked', async () => {
    const [alice, bob] = [await core.registered(), await core.registered()];
    const { outgoing } = await connect(alice, bob);
    const { callId } = outgoing.invite;
    await eventually(() => succeeds(core, 'calls', 'release', callId));
    expect((await outgoing.requests.take()).method).toBe('BYE');
    await eventually(async () =>
      expect((await explained(core, callId)).actions.at(-1)).toMatchObject({
        kind: 'release',
        actor: 'admin',
        address: '127.0.0.1',
        outcome: 'released',
      }),
    );

    const watch = await watching(alice);
    expect(await succeeds(core, 'subscriber', 'reauthenticate', alice.identity, '--within', '90')).toMatch(
      /^1 contact must/,
    );
    expect(JSON.stringify(await nextNotify(watch))).toContain('shortened');
    expect(await succeeds(core, 'subscriber', 'deregister', alice.identity, '--reject')).toBe('Removed 1 contact.\n');
    expect(JSON.stringify(await nextNotify(watch))).toContain('rejected');
    expect(await fails(core, 'subscriber', 'deregister', alice.identity)).toMatch(/has no contact to remove/);
    await eventually(async () => {
      const history = await succeeds(core, 'subscriber', 'history', alice.identity);
      expect(history).toMatch(/admin \(\w+\) at 127.0.0.1 asked for "deregister": removed 1 contact/);
      expect(history).toMatch(/is not to register again[^]*has to authenticate again within 90 s/);
    });
    expect(await succeeds(core, 'actions')).toMatch(/deregister[^]*reauthenticate[^]*release/);
  });

  it('by a private identity leaves the others who share the set', async () => {
    const one = core.subscriber();
    const other = core.subscriber({ publicIdentities: one.publicIdentities });
    await core.registered(one);
    await core.registered(other);
    await succeeds(core, 'subscriber', 'deregister', other.privateIdentity);
    expect(await show(one.publicIdentities[0])).toMatchObject([
      { contacts: [{ privateIdentity: one.privateIdentity }] },
    ]);
  });
});

it('shows the events of one subscriber as they happen', async () => {
  const subscriber = core.subscriber();
  const watch = await core.track(core.cli('watch', subscriber.privateIdentity, '--json'));
  const failures = await core.track(core.cli('watch', '--failed'));
  await Promise.all([watch, failures].map((run) => run.prints(/Watching/)));
  const [alice, bob] = [await core.registered(subscriber), await core.registered()];
  const { outgoing } = await connect(bob, alice);
  await watch.prints(/INVITE/);
  await outgoing.hangUp();
  await bob.request('MESSAGE', `sip:nobody@${DOMAIN}`);
  await Promise.all([failures.prints(/MESSAGE .*: 404/), watch.prints(/ended by the caller/)]);
  expect(await watch.stop()).toBe(0);
  expect(
    watch.output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).kind),
  ).toEqual(['registration', 'request', 'call']);
  expect(failures.output.trim().split('\n')).toHaveLength(1);
});

describe('erasing', () => {
  async function everythingStored() {
    const tables = await query(core, `select tablename from pg_tables where schemaname = 'public'`);
    const rows = await Promise.all(
      tables.map(({ tablename }) => query(core, `select t::text as text from ${tablename} t`)),
    );
    const streams = await Promise.all(
      ['REGISTRATIONS', 'DIALOGS', 'HISTORY'].map((name) => messagesIn(runningSettingsOf(core), name)),
    );
    return [...rows.flat().map(({ text }) => text), ...streams.flat().map(({ subject, data }) => `${subject} ${data}`)];
  }
  const mentions = (stored, name) =>
    stored.filter((one) => one.includes(name) || one.includes(Buffer.from(name).toString('hex')));

  it('leaves nothing of one subscriber in the database or the log, also after a rebuild', async () => {
    const { server } = await core.server(() => ({ mode: 'b2bua' }));
    const subscriber = core.subscriber({ criteria: criteriaFor('originating', { server }) });
    const [alice, bob] = [await core.registered(subscriber), await core.registered()];
    const { outgoing, incoming } = await connect(alice, bob);
    await outgoing.hangUp();
    await incoming.requests.take();
    await succeeds(core, 'subscriber', 'deregister', alice.identity);
    expect(mentions(await everythingStored(), subscriber.privateIdentity)).not.toEqual([]);

    expect(await fails(core, 'subscriber', 'erase', alice.identity)).toMatch(/add --yes/);
    expect(await succeeds(core, 'subscriber', 'erase', alice.identity, '--yes')).toBe(
      'Erased 2 changes, 4 requests and 2 calls.\n',
    );
    await succeeds(core, 'rebuild');
    expect(mentions(await everythingStored(), subscriber.privateIdentity)).toEqual([]);
    await historyOf(core, bob.identity, 1);
    expect(await succeeds(core, 'actions')).toMatch(/erase +erased 2 changes/);
    expect((await alice.register()).status).toBe(200);
  });

  it('covers each set of the private identity, since they hold news of each other', async () => {
    const subscriber = core.subscriber();
    const [phone, second] = [await core.registered(subscriber), `sip:second-set@${DOMAIN}`];
    const watch = await watching(phone);
    core.hss.add({ ...subscriber, publicIdentities: [second] });
    await phone.register(600, (request) => request.set('To', `<${second}>`).set('Call-ID', 'other'));
    await nextNotify(watch);
    await succeeds(core, 'subscriber', 'deregister', subscriber.privateIdentity);
    await succeeds(core, 'subscriber', 'erase', second, '--yes');
    expect(mentions(await everythingStored(), 'second-set')).toEqual([]);
  });

  it('keeps a registration that goes on', async () => {
    const [alice, bob] = [await core.registered(), await core.registered()];
    await alice.register();
    expect(await succeeds(core, 'subscriber', 'erase', alice.identity, '--yes')).toMatch(
      /Erased 2 changes[^]*registration stays/,
    );
    await (await connect(bob, alice)).outgoing.hangUp();
    expect((await core.api(OperatorRpcs.search, { query: alice.identity })).subscribers).toMatchObject([
      { contacts: 1 },
    ]);
  });
});

it('a database with the first schema is migrated, and keeps every row', async () => {
  const migrationsFolder = join(core.folder, 'migrations');
  cpSync(join(ROOT, 'libs/read-model/migrations'), migrationsFolder, { recursive: true });
  const journal = join(migrationsFolder, 'meta/_journal.json');
  const { entries, ...rest } = JSON.parse(readFileSync(journal, 'utf8'));
  writeFileSync(journal, JSON.stringify({ ...rest, entries: entries.slice(0, 1) }));
  await query(core, 'create database released');
  const url = new URL(runningSettingsOf(core).postgres.url);
  url.pathname = '/released';
  const database = drizzle(url.href);
  const rows = async (text) => (await database.$client.query(text)).rows;
  try {
    await migrate(database, { migrationsFolder });
    await rows(
      `insert into registration_sets values ('a', 7, null); insert into subscriber_names values ('tom', 'a', 'sip:tom')`,
    );
    const env = { ...process.env, CORDBOARD_POSTGRES_URL: url.href };
    expect(await new Run(process.execPath, [join(ROOT, 'dist/migrate.js')], { env }).exitCode).toBe(0);
    expect([
      await rows('table registration_sets'),
      await rows('table subscriber_names'),
      await rows('table name_losses'),
    ]).toEqual([
      [{ id: 'a', sequence: '7', due_at: null, has_debts: false }],
      [{ name: 'tom', set_id: 'a', identity: 'sip:tom' }],
      [],
    ]);
  } finally {
    await database.$client.end();
  }
});

it('forgets what is past its retention, and the oldest rows of a full table', async () => {
  const [gone, staying] = [await core.registered(), await core.registered()];
  await (await connect(gone, staying)).outgoing.hangUp();
  await gone.register(0);
  await historyOf(core, gone.identity, 3);
  await sleep(1000);
  for (const [table, column] of [
    ['requests', 'at'],
    ['actions', 'at'],
    ['registration_history', 'at'],
    ['dialogs', 'established_at'],
  ])
    await query(core, `update ${table} set ${column} = ${column} - interval '49 hours'`);
  await core.stop();
  await core.change({ history: { maxRows: 3, requests: 'failed' } }).start();
  await eventually(async () =>
    expect(
      await query(
        core,
        'select from requests union all select from actions union all select from registration_history union all select from dialogs where ended_at is not null',
      ),
    ).toEqual([]),
  );
  await eventually(async () =>
    expect(await core.api(OperatorRpcs.search, { query: gone.identity })).toEqual({ subscribers: [], requests: [] }),
  );
  expect((await core.api(OperatorRpcs.search, { query: staying.identity })).subscribers).toHaveLength(1);

  // Only failures are recorded now, and a call is explained from its dialog.
  const { outgoing } = await connect(staying, await core.registered());
  expect((await explained(core, outgoing.invite.callId)).trips[0].decisions).not.toEqual([]);
  for (const number of [1, 2, 3, 4, 5]) await staying.request('MESSAGE', `sip:nobody${number}@${DOMAIN}`);
  const callees = async () =>
    (await core.api(OperatorRpcs.listRequests, {})).requests.map(({ callee }) => callee[10]).join('');
  await eventually(async () => expect(await callees()).toBe('54321'));
  await core.stop();
  await core.start();
  await eventually(async () => expect(await callees()).toBe('543'));
}, 120_000);
