import { BALANCED_RANGE, type ClusterNode, NODES } from '../base/plan';
import { run, words } from '../base/processes';

/** It marks the node's connections, and numbers the routing table that leads them there. */
const markOf = (node: ClusterNode): number => NODES.indexOf(node) + 1;

const MARKING = `
  table ip balancer {
    chain recall {
      type filter hook prerouting priority mangle
      ip daddr ${BALANCED_RANGE} meta l4proto tcp meta mark set ct mark
    }
    chain remember {
      type filter hook forward priority filter
      ${NODES.map((node) => `ip daddr ${BALANCED_RANGE} rt ip nexthop ${node.address} ct mark set ${markOf(node)}`).join('\n')}
    }
  }
`;

/** Keeps each TCP connection with the node that it first went to, for as long as the returned function names that node. */
export async function rememberConnections(): Promise<(nodes: ClusterNode[]) => Promise<void>> {
  await run(words('nft --file -'), { input: MARKING });
  for (const mark of NODES.map(markOf)) await run(words(`ip rule add fwmark ${mark} table ${mark}`));
  let held: ClusterNode[] = [];
  return async (nodes) => {
    for (const node of NODES.filter((one) => nodes.includes(one) !== held.includes(one))) {
      const verb = nodes.includes(node) ? 'add' : 'delete';
      await run(words(`ip route ${verb} default via ${node.address} table ${markOf(node)}`));
    }
    held = nodes;
  };
}
