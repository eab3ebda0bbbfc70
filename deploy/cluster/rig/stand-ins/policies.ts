import { inNetworkOf } from '../base/hosts';
import { NODES } from '../base/plan';
import { run, words } from '../base/processes';
import { type ApiObject, watch } from './api';
import { podAddresses, watchPodAddresses } from './pod-addresses';
import { type Pod, type Policy, ruleset } from './policy-rules';

/** Stands in for a network plug-in that enforces NetworkPolicies, with nftables on each node. */
export function enforcePolicies(): void {
  let installed = '';
  let isQueued = false;
  let queue = Promise.resolve();

  async function install(): Promise<void> {
    isQueued = false;
    const addresses = podAddresses();
    const input = ruleset({
      policies: [...policies.values()],
      namespaces: [...namespaces.values()],
      pods: [...pods].flatMap(([uid, pod]) => {
        const address = addresses.get(uid);
        return address ? { ...pod, address } : [];
      }),
    });
    if (input === installed) return;
    await Promise.all(NODES.map(({ name }) => run(inNetworkOf(name, words('nft --file -')), { input })));
    installed = input;
  }

  function onChange(): void {
    if (!isQueued) queue = queue.then(install);
    isQueued = true;
  }

  const policies = watch<Policy>('/apis/networking.k8s.io/v1/networkpolicies', onChange);
  const namespaces = watch<ApiObject>('/api/v1/namespaces', onChange);
  const pods = watch<Pod>('/api/v1/pods', onChange);
  watchPodAddresses(onChange);
}
