import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CGROUP_ROOT, hierarchies, IS_V2, makeDivisible } from '../base/cgroups';
import { run, words } from '../base/processes';

/** The kubelet insists on these, and would set them for the whole machine. It is shown plain files instead. */
const KUBELET_SYSCTLS = {
  'vm/overcommit_memory': 1,
  'vm/panic_on_oom': 0,
  'kernel/panic': 10,
  'kernel/panic_on_oops': 1,
  'kernel/keys/root_maxkeys': 1_000_000,
  'kernel/keys/root_maxbytes': 25_000_000,
};

const mount = (...args: string[]): Promise<string> => run(['mount', ...args]);

/** Mounted from within the node's cgroup namespace, they show only its own subtree. */
async function mountCgroups(): Promise<void> {
  if (IS_V2) {
    await mount(...words('-t cgroup2 none'), CGROUP_ROOT);
    return makeDivisible([CGROUP_ROOT]);
  }
  await mount(...words('-t tmpfs none'), CGROUP_ROOT);
  for (const { name } of hierarchies())
    await mount(...words(`--mkdir -t cgroup -o ${name} none`), join(CGROUP_ROOT, name));
}

/** Gives this mount namespace the files of a machine of its own. */
export async function mountNodeFiles(folder: string): Promise<void> {
  await mount(...words('-t tmpfs none /run'));
  for (const name of ['lib', 'log']) {
    mkdirSync(join(folder, name), { recursive: true });
    await mount('--bind', join(folder, name), `/var/${name}`);
  }
  await run(words('umount --recursive /sys'));
  await mount(...words('-t sysfs -o ro none /sys'));
  await mountCgroups();
  for (const [name, value] of Object.entries(KUBELET_SYSCTLS)) {
    const copy = join(folder, name.replaceAll('/', '.'));
    writeFileSync(copy, `${value}\n`);
    await mount('--bind', copy, `/proc/sys/${name}`);
  }
  // The kubelet's mounts must reach its containers.
  await mount('--make-rshared', '/');
}
