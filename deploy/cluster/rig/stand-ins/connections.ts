import { BALANCED_RANGE, type ClusterNode, NODES } from '../base/plan';
import { run, words } from '../base/processes';

/** It marks the node's connections, and numbers the routing table that leads them there. */
export const markOf = (node: ClusterNode): number => NODES.indexOf(node) + 1;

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

/** Has each TCP connection ask the routing table of the node that it first went to, before the main one. */
export async function rememberConnections(): Promise<void> {
  await run(words('nft --file -'), { input: MARKING });
  for (const mark of NODES.map(markOf)) await run(words(`ip rule add fwmark ${mark} table ${mark}`));
}
