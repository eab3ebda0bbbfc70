import { mkdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith, eventually, OWN_MOUNTS } from '@cordboard/testing';
import { allReady, connect, Core, messagesIn, Run, runningSettingsOf, shows, SINGLE } from '@cordboard/testing/core';

jest.setTimeout(180_000);

describeWith(['a mount namespace'], 'a disk that fills up', () => {
  let core: Core;
  let mount: Run;
  let disk: string;

  beforeAll(async () => {
    core = new Core();
    const folder = join(core.folder, 'disk');
    mkdirSync(folder);
    const script = 'mount -t tmpfs -o size=128m tmpfs "$0" && echo mounted && exec cat';
    mount = new Run('unshare', [...OWN_MOUNTS, 'sh', '-c', script, folder]);
    await mount.prints(/mounted/);
    disk = `/proc/${mount.child.pid}/root${folder}`;
    Object.assign(core, { dataDir: join(disk, 'data') });
    await (await core.configure({ ...SINGLE, diskReserveMib: 16 })).start();
  });
  afterAll(async () => {
    await core.remove();
    await mount.stop();
  });

  /** Takes all that is free, to the last byte. */
  function fill(name: string) {
    const block = Buffer.alloc(2 ** 20, 1);
    expect(() => {
      for (let count = 0; count < 128; count++) writeFileSync(join(disk, name), block, { flag: 'a' });
    }).toThrow(/ENOSPC/);
  }

  test('refuses new work, lets calls end, and recovers when there is room', async () => {
    const [caller, callee, late] = [
      await core.registered(),
      await core.registered(),
      await core.phone(core.subscriber()),
    ];
    const old = await connect(caller, callee);
    await shows(core, { activeCalls: 1, projectionLag: 0 });
    const before = await messagesIn(runningSettingsOf(core), 'REGISTRATIONS');

    // Frozen, it cannot give up its reserve before the disk is full.
    core.up.child.kill('SIGSTOP');
    fill('other');
    core.up.child.kill('SIGCONT');
    await core.up.prints(/is full: new registrations and calls are refused until 40 MiB are free/);
    await core.up.prints(/nats ended \(SIGKILL\) and was started again/);
    const registrar = { service: 'registrar', ready: false, detail: 'the disk is full' };
    // Each service finds the new NATS in its own time.
    await eventually(async () => {
      const { services } = await core.status();
      expect(services.filter(({ ready }) => !ready)).toMatchObject([registrar]);
    }, 30_000);
    for (const refusal of [await late.register(), await caller.call(callee.identity).final])
      expect([refusal.status, refusal.get('Warning')]).toEqual([503, expect.stringMatching(/the disk is full/)]);
    expect((await old.outgoing.hangUp()).status).toBe(200);
    await shows(core, { activeCalls: 0, endedCalls: 1, projectionLag: 0 });

    // The reserve is taken too, and the supervisor can write neither a log nor its list of processes.
    const [nats, killed] = [core.pidOf('nats'), core.pidOf('ifc')];
    // Or it might free a block meanwhile, as it does when it rewrites a file.
    process.kill(nats, 'SIGSTOP');
    try {
      fill('more');
      process.kill(killed, 'SIGKILL');
      await core.up.prints(/(ifc|core) ended \(SIGKILL\) and was started again/);
      await core.up.prints(/cannot write processes.json/);
      expect(core.pidOf('ifc')).toBe(killed);
    } finally {
      process.kill(nats, 'SIGCONT');
    }
    expect((await late.register()).status).toBe(503);

    for (const name of ['other', 'more']) rmSync(join(disk, name));
    await core.up.prints(/The disk has room again/);
    await eventually(() => expect([killed, undefined]).not.toContain(core.pidOf('ifc')));
    await allReady(core);
    expect((await late.register()).status).toBe(200);
    await connect(caller, late);
    await shows(core, { registeredUsers: 3, activeCalls: 1, endedCalls: 1, projectionLag: 0 });

    // What is on the disk is what counts, and a start finds room even if the disk has filled up since.
    await core.stop();
    fill('other');
    core.up = core.cli('up');
    await core.up.prints(/is full[^]*Starting (sip-gateway|core)/, 60_000);
    rmSync(join(disk, 'other'));
    await core.up.prints(/Cordboard is ready/, 60_000);
    const after = await messagesIn(runningSettingsOf(core), 'REGISTRATIONS');
    expect([after.slice(0, before.length), after.length]).toEqual([before, before.length + 1]);
    await connect(callee, late);
  });

  test('loses no acknowledged registration when a write of NATS fails, and recovers', async () => {
    const caller = await core.registered();
    const acknowledged = [];
    async function register() {
      const phone = await core.phone(core.subscriber());
      const { status } = await phone.register();
      if (status === 200) acknowledged.push(phone);
      return status;
    }

    // For as long as it is frozen it keeps the reserve, and nothing stops new work.
    core.up.child.kill('SIGSTOP');
    try {
      fill('other');
      truncateSync(join(disk, 'other'), statSync(join(disk, 'other')).size - 16_384);
      let status = 200;
      while (status === 200 && acknowledged.length < 100) status = await register();
      expect([status, acknowledged.length > 0]).toEqual([503, true]);
    } finally {
      core.up.child.kill('SIGCONT');
    }
    await core.up.prints(/Restarting nats: a write may have found the disk full/);
    rmSync(join(disk, 'other'));
    await core.up.prints(/ready[^]*The disk has room again[^]*nats ended/);
    await eventually(async () => expect(await register()).toBe(200), 30_000);

    // What was written behind a torn record must outlive the next start too.
    await core.stop();
    await core.start();
    for (const phone of acknowledged) await connect(caller, phone);
  });
});
