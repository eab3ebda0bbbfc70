import { below, ownCgroup, within } from '../base/cgroups';
import { inNetworkOf } from '../base/hosts';
import { NODES } from '../base/plan';
import { daemon, part, run, words } from '../base/processes';
import { balanceLoad } from '../stand-ins/load-balancer';
import { enforcePolicies } from '../stand-ins/policies';
import { provideVolumes } from '../stand-ins/volumes';
import { startControlPlane } from './control-plane';
import { startDns } from './dns';
import { buildNetwork } from './network';

/** These settings belong to the whole machine, in whichever namespace they are written. */
async function protectKernel(): Promise<void> {
  for (const name of ['vm', 'kernel', 'fs']) await run(words(`mount --bind -o ro /proc/sys/${name} /proc/sys/${name}`));
}

/** The first process in the cluster's namespaces, which starts all the others. */
export async function runRouter(): Promise<void> {
  await protectKernel();
  await run(words('hostname router'));
  await buildNetwork();
  await startControlPlane();
  await startDns();
  for (const { name } of NODES) {
    const node = inNetworkOf(name, [...words('unshare --mount --uts --cgroup'), ...part('as-node', name)]);
    daemon(name, within(below(ownCgroup(), `../${name}`), node));
  }
  await provideVolumes();
  enforcePolicies();
  await balanceLoad();
}
