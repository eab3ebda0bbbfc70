import { spawn } from 'node:child_process';
import { freePort } from '@cordboard/runtime';
import { CHART } from '../../checks/support/chart';
import { attempt, words } from '../rig/base/processes';
import { describeOnRig, ON_RIG, patiently, useSite } from '../support';

const NEVER = '0 0 29 2 *';
const QUICK = { preStopSeconds: 0 };

const site = useSite();
const status = async () => JSON.parse((await site.cli('status', '--json')).output);
const inBackupPod = (line: string) => site.exec('deployment/cordboard-backup', ...words(line));
const changeCronJob = (spec) =>
  site.kubectl(...words('patch cronjob cordboard-backup --patch'), JSON.stringify({ spec }));

/** Runs the commands that a hint gives, as an operator would, and returns what they print. */
async function follow({ errors: hint }) {
  const commands = hint.split('\n').filter((line) => line.startsWith('  '));
  expect([hint, commands.length > 0]).toEqual([hint, true]);
  const script = commands.join('\n').replace(' CHART ', ` ${CHART} `);
  const outcome = await attempt(['bash', '-o', 'pipefail', '-ec', script], { cwd: site.folder });
  if (outcome.code !== 0) throw new Error(`${script}\n${outcome.output}${outcome.errors}`);
  return outcome;
}

// A compact trial has the fewest pods to restart.
beforeAll(() => {
  const { sip, trusted } = site.addresses ?? {};
  return site.installTrial({
    compact: true,
    settings: { shutdown: { graceSeconds: 1 }, trustedPeers: ON_RIG ? [trusted] : [] },
    ...(ON_RIG && { sip: { advertise: sip, external: { enabled: true, loadBalancerIP: sip } } }),
    services: { core: QUICK, 'operator-api': QUICK },
    backup: { schedule: NEVER, keep: 1, storage: '1Gi' },
  });
});

test('doctor finds no fault, and says which pod can check the rest', () =>
  patiently(async () => {
    const reports = await Promise.all(
      ['deployment/cordboard-operator-api', 'cordboard-core-0'].map(async (pod) => {
        const { output } = await site.exec(pod, ...words('cordboard doctor --json'));
        return JSON.parse(output).findings.map(({ level, check, text }) => `${level} ${check} ${text}`);
      }),
    );
    expect(reports.flat().filter((line) => line.startsWith('fault'))).toEqual([]);
    const [api, core] = reports.map((lines) => lines.join('\n'));
    expect(api).toMatch(/^ok nats [^]*^ok postgres [^]*^ok hss [^]*^ok core /m);
    expect(core).toMatch(/^ok nats [^]*^skipped postgres .*operator-api[^]*^ok hss .*offers Cx/m);
  }));

test('"lab accounts" has the passwords of the lab HSS', async () => {
  const { password } = await site.labSubscriber('carol');
  expect(await site.cli('lab', 'accounts')).toMatchObject({ code: 0, output: expect.stringContaining(password) });
});

test('the link to the console works through the port-forward that comes with it', async () => {
  const [{ output, errors }, port] = [await site.cli('console'), await freePort()];
  const [, code] = /^http:\/\/127\.0\.0\.1:8080\/#code=(.+)\n$/.exec(output);
  const [, forward] = /^ {2}kubectl (.* port-forward .*) 8080$/m.exec(errors);
  const kubectl = spawn('kubectl', [...words(forward), `${port}:8080`], { stdio: 'ignore' });
  try {
    await patiently(async () => expect((await fetch(`http://127.0.0.1:${port}/`)).status).toBe(200));
    const headers = { Authorization: `Bearer ${code}`, 'Content-Type': 'application/json' };
    const response = await fetch(`http://127.0.0.1:${port}/api/SignIn`, { method: 'POST', headers, body: '{}' });
    expect(await response.json()).toMatchObject({ role: 'admin' });
  } finally {
    kubectl.kill();
  }
});

test('the status follows "kubectl scale", and the API stays ready while a replica is missing', async () => {
  const projector = 'deployment/cordboard-projector';
  // The quota keeps the second pod from being made.
  const { items } = await site.get('pods');
  await site.kubectl(...words(`create quota full --hard pods=${items.length}`));
  try {
    await patiently(async () => expect((await site.get('quota/full')).status.used).toBeDefined());
    await site.kubectl('scale', projector, '--replicas=2');
    await patiently(async () =>
      expect(await site.cli('status')).toMatchObject({
        code: 1,
        output: expect.stringMatching(/^FAULT +projector has 1 of 2 replicas ready/m),
      }),
    );
  } finally {
    await site.kubectl('scale', projector, '--replicas=1');
    await site.kubectl('delete', 'quota/full');
  }
  await patiently(async () => expect(await status()).toMatchObject({ faults: [], warnings: [] }));
});

test('the commands that "keys rotate" prints bring in a new key, each step only after the last', async () => {
  const keys = async () => (await site.cli('keys', 'list')).output.trim().split('\n').slice(1);
  const [old] = await patiently(async () => (await keys())[0].match(/^\w{8}/));
  const refusal = await site.cli('keys', 'rotate');
  expect(refusal).toMatchObject({ code: 1, output: '' });
  const first = await follow(refusal);
  expect(first.errors).toMatch(/step 1 of 3/);
  await expect(follow(refusal)).rejects.toThrow(/does not have the keys of the Secret yet/);
  const last = await follow(await follow(first));
  expect(last.errors).toMatch(/step 3 of 3/);
  await patiently(async () =>
    expect(await keys()).toEqual([
      expect.stringMatching(/ 3 of 3 +3 of 3$/),
      expect.stringMatching(`^${old} +0 of 3 +3 of 3$`),
    ]),
  );
});

describeOnRig('after the loss of all data', () => {
  test("the CronJob's backup is restored, and a phone is called without registering again", async () => {
    const [carol, dave] = await Promise.all(
      ['carol', 'dave'].map(async (name) => site.phone(await site.labSubscriber(name))),
    );
    for (const phone of [carol, dave]) await patiently(async () => expect((await phone.register()).status).toBe(200));
    await inBackupPod('touch cordboard-20010101T000000Z.backup');
    await changeCronJob({ schedule: '* * * * *' });
    await patiently(async () =>
      expect((await site.get('cronjob/cordboard-backup')).status.lastSuccessfulTime).toBeDefined(),
    );
    await changeCronJob({ schedule: NEVER });
    await patiently(async () => expect((await site.get('cronjob/cordboard-backup')).status.active).toBeUndefined());
    const { output } = await inBackupPod('ls');
    expect(output).toMatch(/^cordboard-20(?!01)\w+\.backup\n$/);

    const restore = `cordboard restore ${output.trim()} --replace old.backup`;
    const refusal = await inBackupPod(restore);
    expect(refusal).toMatchObject({ code: 1, errors: expect.stringMatching(/stop them first/) });
    await site.kubectl(...words('delete --wait=false pvc/data-cordboard-nats-0 pvc/data-cordboard-postgres-0'));
    await site.kubectl(...words('delete pod cordboard-nats-0 cordboard-postgres-0'));
    await follow(refusal);
    const restored = await inBackupPod(restore);
    expect(restored).toMatchObject({ code: 0, output: expect.not.stringMatching(/The log that was there/) });
    await follow(restored);

    await patiently(async () => expect(await status()).toMatchObject({ faults: [], registeredUsers: 2 }));
    const call = carol.call(dave.identity);
    (await dave.calls.take()).answer();
    expect((await call.final).status).toBe(200);
  });
});
