import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { readSubscribers, subscribersFile } from '@cordboard/lab';
import { loadSettings } from '@cordboard/settings';
import { eventually, ROOT } from '@cordboard/testing';
import { AKA, Core, DOMAIN } from '@cordboard/testing/core';

let core, settings;
beforeEach(async () => {
  core = await new Core().configure({}, { lab: true });
  settings = loadSettings(core.configFile, {});
});
afterEach(() => core.remove());

const rows = (prefix, length) =>
  `IMPI,Password\n${Array.from({ length }, (_, index) => `${prefix}${index},secret\n`).join('')}`;

function subscriber(args, input = '') {
  const run = core.cli('subscriber', ...args);
  run.child.stdin.end(input);
  return run;
}

test('an imported subscriber registers with a running core, until it is removed', async () => {
  await core.start();
  const hss = core.pidOf('lab-hss');
  const imsi = '001010000000007';
  const phone = await core.phone({
    privateIdentity: `${imsi}@${DOMAIN}`,
    publicIdentities: [`sip:${imsi}@${DOMAIN}`],
    aka: AKA,
  });
  expect((await phone.register()).status).toBe(403);

  const run = subscriber(['import', '-'], `IMSI;MSISDN;Ki;OP\r\n${imsi};15550117;${AKA.k};${AKA.op}\r\n`);
  expect([await run.exitCode, run.output]).toEqual([
    0,
    'Imported: 1 added, 0 changed, 0 unchanged; 5 subscribers in all\n',
  ]);
  await eventually(() => expect(core.logs()).toMatch(/1 new or changed/));
  const response = await phone.register();
  expect(response.status).toBe(200);
  expect(response.toString()).toMatch(/P-Associated-URI: <sip:\+15550117@ims.test>[^]*<tel:\+15550117>/);

  expect(await subscriber(['remove', imsi]).exitCode).toBe(0);
  await eventually(() => expect(core.logs()).toMatch(/1 removed/));
  expect((await phone.register()).status).toBe(403);
  expect(core.pidOf('lab-hss')).toBe(hss);
  expect(core.logs() + run.errors).not.toContain(AKA.k);
}, 180_000);

test("imports at the same time keep each other's rows", async () => {
  const runs = ['a', 'b', 'c', 'd'].map((prefix) => subscriber(['import', '-'], rows(prefix, 5000)));
  expect(await Promise.all(runs.map((run) => run.exitCode))).toEqual([0, 0, 0, 0]);
  expect(readSubscribers(settings)).toHaveLength(4 + 20_000);
});

test('an import that is killed while it writes leaves the old file, and does not block the next', async () => {
  const file = subscribersFile(settings);
  expect(await subscriber(['add', '--impi', 'frank', '--password', '-'], 'secret\n').exitCode).toBe(0);
  const before = readFileSync(file, 'utf8');
  expect(before).toContain('"password":"secret"');
  writeFileSync(join(core.folder, 'many.csv'), rows('user', 150_000));
  const run = subscriber(['import', join(core.folder, 'many.csv')]);
  while (!existsSync(`${file}.new`) && run.child.exitCode === null) await sleep(5);
  run.child.kill('SIGKILL');
  expect(await run.exitCode).toBeNull();
  expect(readFileSync(file, 'utf8')).toBe(before);

  expect(await subscriber(['import', join(ROOT, 'examples/subscribers.csv')]).exitCode).toBe(0);
  expect(readSubscribers(settings)).toHaveLength(8);
  expect(readdirSync(dirname(file), { recursive: true }).sort()).toEqual([
    'subscribers.jsonl',
    'subscribers.jsonl.lock',
  ]);
});

test('no key is printed, by an export or for a misspelt option', async () => {
  const [plain, keys, misspelt] = [['export'], ['export', '--with-keys'], ['add', `--ki=${AKA.k}`]].map((args) =>
    subscriber(args),
  );
  expect(await Promise.all([plain.exitCode, keys.exitCode, misspelt.exitCode])).toEqual([0, 1, 1]);
  const [alice, bob] = readSubscribers(settings);
  expect(plain.output).toMatch(/^IMSI,.*\n,,alice@/);
  expect(misspelt.errors).toMatch(/unknown option '--ki'/);
  for (const secret of [alice.aka.k, alice.aka.opc, bob.password, AKA.k])
    expect(plain.output + keys.output + misspelt.errors).not.toContain(secret);
});
