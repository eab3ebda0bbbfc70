import { OperatorRpcs } from '@cordboard/contracts';
import { describeWith, eventually } from '@cordboard/testing';
import { SINGLE, useCore } from '@cordboard/testing/core';
import { originOf, panel, shows, useBrowser } from '../support/browser';

const core = useCore(() => ({ ...SINGLE, compact: false, replicas: { ...SINGLE.replicas, projector: 2 } }));

const readiness = async () => (await fetch(`${originOf(core)}/readyz`)).status;
const well = () => eventually(async () => expect((await core.status()).faults).toEqual([]), 60_000);

async function whileFrozen(pid: number, work: () => Promise<void>) {
  process.kill(pid, 'SIGSTOP');
  try {
    await work();
  } finally {
    process.kill(pid, 'SIGCONT');
  }
}

beforeEach(well, 90_000);

test('a replica that does not answer is a fault, although another does its work', async () => {
  await eventually(async () => expect([await core.cli('status').exitCode, await readiness()]).toEqual([0, 200]));
  await whileFrozen(core.pidOf('projector'), async () => {
    await eventually(async () => {
      const status = core.cli('status');
      expect([await status.exitCode, await readiness()]).toEqual([1, 503]);
      expect(status.output).toMatch(/^FAULT +projector has 1 of 2 replicas ready \(does not answer\)$/m);
      expect(status.output).toMatch(/^ +projector +NOT READY +does not answer$/m);
    });
    await core.registered();
  });
});

test('requests that the core fails are a fault of their own', async () => {
  const phone = await core.phone(core.subscriber(), 'scscf');
  await whileFrozen(core.pidOf('registrar'), async () => {
    expect((await phone.register()).status).toBe(503);
    const { faults } = await core.api(OperatorRpcs.getStatus, {});
    expect(faults).toContainEqual(expect.stringMatching(/% of requests get a 5xx from the core itself/));
  });
});

test('a replica that the settings do not count gets a warning', async () => {
  await core.replica('ifc');
  await eventually(async () =>
    expect(await core.status()).toMatchObject({ faults: [], warnings: [expect.stringMatching(/replicas.ifc to 2$/)] }),
  );
});

describeWith(['chromium'], 'the console', () => {
  const { open } = useBrowser();

  test('shows a replica that is missing', async () => {
    const page = await open(core);
    await shows(page.locator('.health-mark'), 'All services ready');
    await whileFrozen(core.pidOf('projector'), async () => {
      await shows(page.locator('.health-mark'), 'projector: 1 of 2 ready');
      await shows(page.getByRole('alert'), 'projector has 1 of 2 replicas ready');
      await shows(panel(page, 'Health'), /7 of 8 ready.*projector does not answer missing/);
    });
  });
});

test('without NATS, the status still comes, and says so', () =>
  whileFrozen(core.pidOf('nats'), async () => {
    expect((await core.status()).faults).toEqual(['operator-api cannot reach NATS']);
  }));
