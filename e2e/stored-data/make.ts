// "npm run fixture" runs this, to write the two files of a format that has none yet.
import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DialogCommit, encode } from '@cordboard/contracts';
import { openStore, Streams } from '@cordboard/event-log';
import {
  AKA,
  connect,
  DOMAIN,
  query,
  runningSettingsOf,
  shows,
  succeeds,
  watching,
  withLog,
} from '@cordboard/testing/core';
import { BACKUP, configured, LONGEST, MEMORY, phones, SERVER } from './scene';

const user = (name, more) =>
  JSON.stringify({ privateIdentity: `${name}@${DOMAIN}`, publicIdentities: [`sip:${name}@${DOMAIN}`], ...more });

test('make the stored-data fixture', async () => {
  if (existsSync(BACKUP)) throw new Error(`${BACKUP} exists, and the fixture of a released format is never made again`);
  const core = await configured();
  try {
    const { server } = await core.server(undefined, SERVER);
    const criteria = [{ priority: 1, method: 'INVITE', sessionCase: 'originating', server }];
    mkdirSync(join(core.dataDir, 'lab'), { recursive: true });
    writeFileSync(
      join(core.dataDir, 'lab/subscribers.jsonl'),
      `${user('alice', { aka: AKA, criteria })}\n${user('bob', { password: 'only for this fixture' })}\n`,
    );
    await core.start();
    const [alice, bob] = await phones(core);
    for (const phone of [alice, bob]) expect((await phone.register(LONGEST)).status).toBe(200);
    const watch = await watching(alice, undefined, (request) => request.set('Expires', String(LONGEST)));
    const { answer } = await connect(alice, bob);
    await shows(core, { activeCalls: 1, projectionLag: 0 });

    // No setting lets a call go without a refresh for more than two days.
    const [{ id }] = await query(core, 'select id from dialogs');
    await withLog(runningSettingsOf(core), async (jetStream) => {
      const store = await openStore(jetStream, Streams.dialogs);
      const commit = DialogCommit.decode((await store.read(id)).bytes);
      const state = { ...commit.state, expiresAt: Date.now() + 1000 * LONGEST };
      await store.write(id, encode(DialogCommit, { ...commit, events: [], state }));
    });
    await core.stop();
    // So every token above is under a key that no longer signs.
    await succeeds(core, 'keys', 'rotate');
    await succeeds(core, 'backup', BACKUP);
    chmodSync(BACKUP, 0o644);
    const memory = {
      serviceRoute: alice.serviceRoute[0],
      subscription: watch.first.request.callId,
      answer: answer.toBuffer().toString('latin1'),
    };
    writeFileSync(MEMORY, `${JSON.stringify(memory, null, 2)}\n`);
  } finally {
    await core.remove();
  }
}, 180_000);
