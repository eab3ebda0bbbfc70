// The addresses of the test network. They exist only in the rig's own namespaces, which have no route out.

/** It joins the nodes to the outside, and runs the control plane and the cluster's DNS. */
export const ROUTER = '10.77.0.1';
export const API_PORT = 6443;
export const POD_RANGE = '10.244.0.0/16';
export const SERVICE_RANGE = '10.96.0.0/16';
/** The load balancer's addresses. */
export const BALANCED_RANGE = '198.51.100.0/24';
export const API_SERVICE = '10.96.0.1';

export interface ClusterNode {
  readonly name: string;
  readonly address: string;
  readonly podRange: string;
}

export const NODES: readonly ClusterNode[] = [1, 2].map((number) => ({
  name: `node${number}`,
  address: `10.77.0.${10 + number}`,
  podRange: `10.244.${number}.0/24`,
}));

/** The router's addresses on the two networks of the outside host, which are those of values-production.yaml. */
export const OUTSIDE_GATEWAYS = ['192.0.2.1', '203.0.113.1'] as const;

/** Each test has a site: a namespace, and addresses that no other test uses at the same time. */
export const SITES = Array.from({ length: 12 }, (_, index) => index + 1);

export interface SiteAddresses {
  /** The load balancer's. All the others belong to the outside host. */
  readonly sip: string;
  /** These two are among the trusted peers of the production values. */
  readonly pcscf: string;
  readonly trusted: string;
  readonly phones: string;
  readonly stranger: string;
  readonly nats: readonly string[];
  readonly postgres: string;
  readonly hss: string;
  /** For a further server. */
  readonly spare: string;
}

export function addressesOf(site: number): SiteAddresses {
  const peer = (offset: number): string => `192.0.2.${10 * site + offset}`;
  const server = (offset: number): string => `203.0.113.${10 * site + offset}`;
  return {
    sip: `198.51.100.${10 * site}`,
    pcscf: peer(0),
    trusted: peer(1),
    phones: peer(130),
    stranger: peer(131),
    nats: [1, 2, 3].map(server),
    postgres: server(4),
    hss: server(5),
    spare: server(6),
  };
}

export function outsideAddressesOf(site: number): string[] {
  const { pcscf, trusted, phones, stranger, nats, postgres, hss, spare } = addressesOf(site);
  return [pcscf, trusted, phones, stranger, ...nats, postgres, hss, spare];
}

export const SERVERS = ['nats', 'postgres', 'hss', 'spare'] as const;

/** The name that the cluster's DNS has for a site's server. */
export const hostName = (server: (typeof SERVERS)[number], site: number): string => `${server}.site${site}.example.org`;

/** For a host of the test network: `router`, `outside` or a node. */
export const networkOf = (host: string): string => `/run/netns/${host}`;
