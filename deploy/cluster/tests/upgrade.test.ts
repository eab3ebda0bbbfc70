import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '@cordboard/testing';
import { connect } from '@cordboard/testing/core';
import { CHART } from '../../checks/support/chart';
import { RELEASED_COMMIT, RELEASED_IMAGE } from '../rig/base/images';
import { run } from '../rig/base/processes';
import { describeOnRig, failuresAmong, IMAGE, patiently, QUICK_ROLLOUTS, report, Scene, useSite } from '../support';

const isInHistory = spawnSync('git', ['cat-file', '-e', RELEASED_COMMIT], { cwd: ROOT }).status === 0;

describeOnRig(`an upgrade from the chart and image of ${RELEASED_COMMIT}`, () => {
  if (!isInHistory)
    return test.todo('was not run, because this clone lacks that commit; "git fetch --unshallow" gets it');
  const site = useSite();
  const scene = new Scene(site);

  beforeAll(async () => {
    const archive = join(site.folder, 'released.tar');
    await run(['git', 'archive', '--output', archive, RELEASED_COMMIT, 'helm'], { cwd: ROOT });
    await run(['tar', '--extract', '--file', archive], { cwd: site.folder });
    // The operator keeps their copy of that release's production values.
    await site.installProduction(QUICK_ROLLOUTS, { chart: join(site.folder, 'helm/cordboard'), image: RELEASED_IMAGE });
    await scene.start();
  });

  test('fails no request, and keeps the registrations, the calls and the history', async () => {
    const [erin, frank] = [await site.phone(site.subscriber('erin')), await site.phone(site.subscriber('frank'))];
    for (const phone of [erin, frank]) expect((await phone.register()).status).toBe(200);
    const earlier = await connect(erin, frank);
    expect((await earlier.outgoing.hangUp()).status).toBe(200);
    const hangUp = await scene.establishCalls();

    const since = Date.now();
    site.servers.installNatsUsers(CHART);
    const formerSettings = async () => (await site.get('configmap/cordboard-settings')).data;
    const before = await formerSettings();
    await site.upgrade();
    // An old pod that had to be made again meanwhile would have needed them.
    expect(await formerSettings()).toEqual(before);
    expect(new Set((await site.pods()).map(({ image }) => image))).toEqual(new Set([IMAGE]));
    await hangUp();
    const attempts = await scene.traffic.outcomes(since);
    report('The upgrade', attempts, since);
    expect(failuresAmong(attempts, since)).toEqual([]);

    await connect(frank, erin);
    await patiently(async () =>
      expect(await site.cli('explain', earlier.invite.callId)).toMatchObject({
        code: 0,
        output: expect.stringContaining(frank.identity),
      }),
    );
    await scene.isWell();
  });
});
