import type { ApiObject } from './api';

interface Selector {
  matchLabels?: Record<string, string>;
  matchExpressions?: { key: string; operator: 'In' | 'NotIn' | 'Exists' | 'DoesNotExist'; values?: string[] }[];
}

interface Peer {
  ipBlock?: { cidr: string; except?: string[] };
  podSelector?: Selector;
  namespaceSelector?: Selector;
}

interface Port {
  protocol: string;
  port?: number | string;
  endPort?: number;
}

interface Rule {
  from?: Peer[];
  to?: Peer[];
  ports?: Port[];
}

export interface Policy extends ApiObject {
  readonly spec: { podSelector: Selector; policyTypes: string[]; ingress?: Rule[]; egress?: Rule[] };
}

export interface Pod extends ApiObject {
  readonly spec: { containers: { ports?: { name?: string; containerPort: number }[] }[] };
}

export interface World {
  readonly policies: Policy[];
  readonly namespaces: ApiObject[];
  /** Those on the pods' network. No policy applies to one on its node's. */
  readonly pods: (Pod & { address: string })[];
}

function selects(selector: Selector | undefined, { metadata: { labels = {} } }: ApiObject): boolean {
  const { matchLabels = {}, matchExpressions = [] } = selector ?? {};
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values }) => {
      const value = labels[key];
      const isThere = value !== undefined && (values?.includes(value) ?? true);
      return isThere === (operator === 'In' || operator === 'Exists');
    })
  );
}

const setOf = (elements: (string | number)[]): string => `{ ${[...new Set(elements)].join(', ')} }`;

/** A match of nftables on one of the addresses. With no element there is no match, so these functions return lists. */
function peerMatches({ pods, namespaces }: World, policy: Policy, peer: Peer, field: string): string[] {
  const { ipBlock, podSelector, namespaceSelector } = peer;
  if (ipBlock)
    return [
      [ipBlock.cidr, ...(ipBlock.except ?? []).map((range) => `!= ${range}`)]
        .map((one) => `ip ${field} ${one}`)
        .join(' '),
    ];
  const names = namespaceSelector
    ? namespaces.filter((namespace) => selects(namespaceSelector, namespace)).map(({ metadata }) => metadata.name)
    : [policy.metadata.namespace];
  const chosen = pods.filter((pod) => names.includes(pod.metadata.namespace) && selects(podSelector, pod));
  return chosen.length > 0 ? [`ip ${field} ${setOf(chosen.map(({ address }) => address))}`] : [];
}

function portMatches({ pods }: World, { protocol, port, endPort }: Port): string[] {
  const transport = protocol.toLowerCase();
  if (port === undefined) return [`meta l4proto ${transport}`];
  if (typeof port === 'number') return [`${transport} dport ${endPort ? `${port}-${endPort}` : port}`];
  return pods.flatMap(({ address, spec }) =>
    spec.containers
      .flatMap(({ ports = [] }) => ports.filter(({ name }) => name === port))
      .map(({ containerPort }) => `ip daddr ${address} ${transport} dport ${containerPort}`),
  );
}

const DIRECTIONS = {
  Ingress: { rules: 'ingress', peers: 'from', own: 'daddr', other: 'saddr' },
  Egress: { rules: 'egress', peers: 'to', own: 'saddr', other: 'daddr' },
} as const;

/** A pod that some policy selects is isolated in that direction, but for what any of those policies allows. */
function chain(world: World, direction: keyof typeof DIRECTIONS): string {
  const { rules, peers, own, other } = DIRECTIONS[direction];
  const [allowed, refused]: [string[], string[]] = [[], []];
  for (const policy of world.policies.filter(({ spec }) => spec.policyTypes.includes(direction))) {
    const [selected] = peerMatches(world, policy, { podSelector: policy.spec.podSelector }, own);
    if (!selected) continue;
    refused.push(`${selected} goto refuse`);
    for (const rule of policy.spec[rules] ?? []) {
      const ends = rule[peers]?.length ? rule[peers].flatMap((peer) => peerMatches(world, policy, peer, other)) : [''];
      const ports = rule.ports?.length ? rule.ports.flatMap((port) => portMatches(world, port)) : [''];
      allowed.push(...ends.flatMap((end) => ports.map((port) => `${selected} ${end} ${port} return`)));
    }
  }
  return `chain check_${rules} {\n${[...allowed, ...refused].join('\n')}\n}`;
}

/** A script for nft. It filters after Services have been resolved, and keeps what it drops in the set `refused`. */
export const ruleset = (world: World): string => `
  add table ip policies
  flush table ip policies
  table ip policies {
    set refused { type ipv4_addr . ipv4_addr . inet_proto . inet_service; flags dynamic, timeout; timeout 10m; }
    chain refuse {
      update @refused { ip saddr . ip daddr . meta l4proto . th dport }
      drop
    }
    ${chain(world, 'Egress')}
    ${chain(world, 'Ingress')}
    chain forward {
      type filter hook forward priority filter - 10
      ct state established, related accept
      jump check_egress
      jump check_ingress
    }
  }
`;
