import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { UserError } from '@cordboard/errors';
import { CONTROLLERS, hierarchies, IS_V2, ownCgroup } from './base/cgroups';
import { attempt, words } from './base/processes';
import { RELEASE } from './prepare/debian';

const OTHERWISE = 'To use a cluster of your own instead, set KUBECONFIG and TEST_IMAGE; see deploy/cluster/README.md';

function refuse(reason: string): never {
  throw new UserError(`${reason}. ${OTHERWISE}`);
}

function missing(programs: string): string {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return words(programs)
    .filter((name) => !folders.some((folder) => existsSync(join(folder, name))))
    .join(', ');
}

function requireCgroups(): void {
  if (IS_V2) {
    const processes = readFileSync(join(ownCgroup()[0] ?? '', 'cgroup.procs'), 'utf8');
    if (processes.trim() !== String(process.pid))
      refuse(
        'with cgroup v2 the test cluster needs a cgroup to itself, which it gets from systemd, and none runs here',
      );
    return;
  }
  const mounted = hierarchies().flatMap(({ name }) => name.split(','));
  const absent = CONTROLLERS.filter((controller) => !mounted.includes(controller));
  if (absent.length > 0) refuse(`the test cluster needs the cgroup controllers ${absent.join(', ')}`);
}

export async function requireMachine(): Promise<void> {
  if (process.platform !== 'linux') refuse('the test cluster needs Linux');
  if (process.getuid?.() !== 0) refuse('the test cluster needs root');
  if (!readFileSync('/etc/os-release', 'utf8').includes(`VERSION_CODENAME=${RELEASE}`))
    refuse(`the test cluster is made of the packages of Debian 12 (${RELEASE}), and needs that system`);
  const absent = missing('micromamba git openssl sipp baresip kamailio');
  if (absent) refuse(`the cluster tests need ${absent} on PATH`);
  requireCgroups();
  const { code, errors } = await attempt(words('unshare --net --mount --pid --cgroup --fork true'));
  if (code !== 0) refuse(`the test cluster needs namespaces of its own (${errors.trim()})`);
}

export function requireOwnCluster(): void {
  if (!process.env.TEST_IMAGE)
    throw new UserError(
      'KUBECONFIG is set, so the tests would run on that cluster. Set TEST_IMAGE to REPOSITORY:TAG of an image of this ' +
        'checkout that it can pull, or unset KUBECONFIG to get a test cluster on this machine',
    );
  const absent = missing('helm kubectl');
  if (absent) throw new UserError(`the cluster tests need ${absent} on PATH`);
}
