import * as hosts from '../rig/base/hosts';
import { attempt, run, words } from '../rig/base/processes';
import type { Pod } from './namespace';

/** Resolves with the output of a command that is run on a node. */
export const onNode = (node: string, ...command: string[]) => run(hosts.onNode(node, command));
export const onRouter = (...command: string[]) => run(hosts.inNetworkOf('router', command));

/** Pulls the node's cable, so that nobody is told. Resolves with the way to plug it in again. */
export async function loseNode(node: string) {
  await onRouter(...words(`ip link set ${node} down`));
  return () => onRouter(...words(`ip link set ${node} up`));
}

/** Stops the pod's process, whose kernel keeps its connections open. Resolves with the way to let it go on. */
export async function freeze({ node, containerId }: Pod) {
  const signal = (name) =>
    hosts.onNode(node, words(`ctr --namespace k8s.io task kill --signal ${name} ${containerId}`));
  await run(signal('SIGSTOP'));
  // This fails if the kubelet has replaced the container meanwhile, which is as good.
  return () => attempt(signal('SIGCONT'));
}
