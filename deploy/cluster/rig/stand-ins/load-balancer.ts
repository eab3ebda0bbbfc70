import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ClusterNode, NODES } from '../base/plan';
import { run, words } from '../base/processes';
import { type ApiObject, change, watch } from './api';
import { markOf, rememberConnections } from './connections';

interface Service extends ApiObject {
  readonly spec: { type: string; loadBalancerIP?: string };
  readonly status: { loadBalancer?: { ingress?: unknown[] } };
}

interface Endpoint {
  readonly nodeName?: string;
  readonly conditions: { serving?: boolean; terminating?: boolean };
}

interface EndpointSlice extends ApiObject {
  readonly endpoints: Endpoint[] | null;
}

const CHECK_EVERY_MS = 500;
/** A node that is silent for so long is dropped. It is the shortest hold time of BGP: RFC 4271 4.2. */
const HOLD_MS = 3000;
/** kube-proxy's. Any answer there shows that the node is in reach. */
const HEALTH_PORT = 10_256;

const heardAt = new Map<ClusterNode, number>();

function isInReach(node: ClusterNode): boolean {
  get(
    `http://${node.address}:${HEALTH_PORT}/livez`,
    { agent: false, signal: AbortSignal.timeout(HOLD_MS) },
    (response) => {
      response.resume();
      heardAt.set(node, performance.now());
    },
  ).on('error', () => undefined);
  return performance.now() - (heardAt.get(node) ?? -Infinity) < HOLD_MS;
}

const endpointsOf = ({ metadata: service }: Service, slices: EndpointSlice[]): Endpoint[] =>
  slices
    .filter(({ metadata }) => metadata.namespace === service.namespace)
    .filter(({ metadata }) => metadata.labels?.['kubernetes.io/service-name'] === service.name)
    .flatMap(({ endpoints }) => endpoints ?? []);

/**
 * New flows go to the nodes where each Service that shares the address has a pod that passes its probe. As MetalLB has
 * it, that pod may be one that is being deleted. Such a pod keeps its connections to its end, and one that fails loses them.
 */
function routesTo(services: Service[], slices: EndpointSlice[]): Map<string, string> {
  const routes = new Map<string, string>();
  const inReach = NODES.filter(isInReach);
  for (const address of new Set(services.flatMap(({ spec }) => spec.loadBalancerIP ?? []))) {
    const sharers = services.filter(({ spec }) => spec.loadBalancerIP === address);
    const nodesWith = (isFit: (conditions: Endpoint['conditions']) => boolean | undefined): ClusterNode[] =>
      inReach.filter(({ name }) =>
        sharers.every((service) =>
          endpointsOf(service, slices).some(({ nodeName, conditions }) => nodeName === name && isFit(conditions)),
        ),
      );
    const hops = nodesWith(({ serving }) => serving).map((node) => `nexthop via ${node.address}`);
    if (hops.length > 0) routes.set(address, hops.join(' '));
    for (const node of nodesWith(({ serving, terminating }) => serving || terminating))
      routes.set(`${address} table ${markOf(node)}`, `via ${node.address}`);
  }
  return routes;
}

async function changeRoutes(installed: Map<string, string>, wanted: Map<string, string>): Promise<void> {
  for (const address of new Set([...installed.keys(), ...wanted.keys()])) {
    const hops = wanted.get(address);
    if (hops === installed.get(address)) continue;
    console.log(`${new Date().toISOString()} load balancer: ${address} ${hops ?? 'has no node'}`);
    await run(words(hops ? `ip route replace ${address} ${hops}` : `ip route delete ${address}`));
  }
}

async function announce({ metadata: { namespace, name }, spec, status }: Service): Promise<void> {
  if (!spec.loadBalancerIP || status.loadBalancer?.ingress) return;
  const loadBalancer = { ingress: [{ ip: spec.loadBalancerIP }] };
  await change('PATCH', `/api/v1/namespaces/${namespace}/services/${name}/status`, { status: { loadBalancer } });
}

/**
 * Stands in for a load balancer that passes packets on unchanged. The router spreads flows over the nodes by a hash,
 * and a TCP connection stays with its node while that is well. A Service must name its `loadBalancerIP`.
 */
export async function balanceLoad(): Promise<void> {
  await rememberConnections();
  const all = watch<Service>('/api/v1/services');
  const slices = watch<EndpointSlice>('/apis/discovery.k8s.io/v1/endpointslices');
  for (let installed = new Map<string, string>(); ; await sleep(CHECK_EVERY_MS)) {
    const services = [...all.values()].filter(({ spec }) => spec.type === 'LoadBalancer');
    const wanted = routesTo(services, [...slices.values()]);
    await changeRoutes(installed, wanted);
    installed = wanted;
    for (const service of services) await announce(service);
  }
}
