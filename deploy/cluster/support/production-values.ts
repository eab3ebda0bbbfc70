import { addressesOf, hostName, NODES } from '../rig/base/plan';

/** All pods share the machine's few cores, so the scheduler must not be asked for one each. */
const SMALL = { requests: { cpu: '20m', memory: '128Mi' } };

/** Over the production values, these put the gateways on the pods' network. */
export const BEHIND_SERVICES = { sip: { hostNetwork: false, anycast: false } };

/**
 * A gateway goes on for 15 s after it is deleted and may then drain for 25 s, and a rollout waits that long for each.
 * The load balancer here is quicker, and no call rings for long.
 */
export const QUICK_ROLLOUTS = {
  settings: { shutdown: { graceSeconds: 8 } },
  services: { 'sip-gateway': { preStopSeconds: 3 }, 'operator-api': { preStopSeconds: 1 } },
};

/** The first site has the default ports. Others, which run beside it, must not ask the nodes for the same. */
export function portsOf(site = 1) {
  const shift = 10 * (site - 1);
  return { icscf: 4060 + shift, scscf: 6060 + shift, mesh: 7947 + shift, health: 8081 + shift };
}

function onNodesNetwork(site: number) {
  const { icscf, scscf, mesh, health } = portsOf(site);
  const sip = { icscf: { port: icscf, tlsPort: icscf + 1 }, scscf: { port: scscf, tlsPort: scscf + 1 } };
  const oneOnEach = { replicas: NODES.length };
  return {
    settings: site > 1 ? { sip, mesh: { port: mesh }, health: { port: health } } : {},
    services: { 'sip-gateway': oneOnEach, core: oneOnEach },
  };
}

/** What a site lays over values-production.yaml, whose content is `shipped`. */
export function productionValuesFor(site: number, shipped) {
  const { sip } = addressesOf(site);
  const own = {
    settings: { hss: { peers: [{ host: hostName('hss', site), port: 3868 }] } },
    sip: { advertise: sip, external: { loadBalancerIP: sip } },
    nats: { url: `tls://${hostName('nats', site)}:4222` },
    defaults: { resources: SMALL },
    services: { 'operator-api': { resources: SMALL } },
    // There is no collector.
    telemetry: { traces: { endpoint: '' } },
  };
  return shipped.sip.hostNetwork ? [own, onNodesNetwork(site)] : [own];
}
