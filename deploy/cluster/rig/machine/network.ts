import { writeFileSync } from 'node:fs';
import { inNetworkOf } from '../base/hosts';
import { type ClusterNode, NODES, OUTSIDE_GATEWAYS, outsideAddressesOf, POD_RANGE, ROUTER, SITES } from '../base/plan';
import { run, words } from '../base/processes';

const ip = (host: string, lines: string[]): Promise<string> =>
  run(inNetworkOf(host, words('ip -batch -')), { input: lines.join('\n') });

/** Each network namespace has its own copy of what is under /proc/sys/net. */
function setNetwork(settings: Record<string, number>): void {
  for (const [name, value] of Object.entries(settings)) writeFileSync(`/proc/sys/net/${name}`, String(value));
}

const cable = (host: string): string[] => [
  `netns add ${host}`,
  `link add ${host} up type veth peer eth0 netns ${host}`,
];
const routeTo = ({ podRange, address }: ClusterNode): string => `route add ${podRange} via ${address}`;

/** Makes this namespace the router, with the nodes on a bridge and the outside host on a link of its own. */
export async function buildNetwork(): Promise<void> {
  await run(words(`ip netns attach router ${process.pid}`));
  setNetwork({
    'ipv4/ip_forward': 1,
    'ipv4/conf/all/send_redirects': 0,
    'ipv4/conf/default/send_redirects': 0,
    // Among equal routes, choose by addresses, protocol and ports, and not by a number that the sender's socket drew.
    'ipv4/fib_multipath_hash_policy': 3,
    'ipv4/fib_multipath_hash_fields': 0x37,
  });
  await ip('router', [
    'link set lo up',
    // Without an address of its own, a bridge takes that of a port, and changes it with them.
    'link add nodes address 02:00:00:00:00:01 up type bridge',
    `address add ${ROUTER}/24 dev nodes`,
    ...NODES.flatMap((node) => [...cable(node.name), `link set ${node.name} master nodes`, routeTo(node)]),
    ...cable('outside'),
    ...OUTSIDE_GATEWAYS.map((address) => `address add ${address}/24 dev outside`),
  ]);
  await ip('outside', [
    'link set lo up',
    'link set eth0 up',
    // The first is the source of a socket that has chosen none. No site trusts it.
    ...['192.0.2.254', ...SITES.flatMap(outsideAddressesOf)].map((address) => `address add ${address}/24 dev eth0`),
    `route add default via ${OUTSIDE_GATEWAYS[0]}`,
  ]);
}

/** Run in the node's namespace. As with most network plug-ins, what pods send out of the cluster is masqueraded. */
export async function connectNode(node: ClusterNode): Promise<void> {
  setNetwork({ 'ipv4/ip_forward': 1, 'bridge/bridge-nf-call-iptables': 1 });
  await ip(node.name, [
    'link set lo up',
    'link set eth0 up',
    `address add ${node.address}/24 dev eth0`,
    `route add default via ${ROUTER}`,
    ...NODES.filter((other) => other !== node).map(routeTo),
  ]);
  await run(words(`iptables -t nat -A POSTROUTING -s ${node.podRange} ! -d ${POD_RANGE} -j MASQUERADE`));
}
