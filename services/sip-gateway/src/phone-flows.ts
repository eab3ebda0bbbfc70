import { setTimeout as sleep } from 'node:timers/promises';
import type { FlowLocation } from '@cordboard/contracts';
import type { Flows } from '@cordboard/cscf';
import { canonicalHost, type Flow, type Hop, ifWellFormed, parseAddress, type ProxyStack } from '@cordboard/sip';
import { type ClusterFlows, flowIdIn, isConnection, parseFlowReference } from '@cordboard/sip-cluster';
import { LRUCache } from 'lru-cache';

/** How long a request waits for a phone to register again. */
const WAIT_MS = 4000;
const ASK_EVERY_MS = 250;
const CONNECT_WITHIN_MS = 1000;
/** Beyond so many at once, a request for a phone whose connection is gone fails at once. */
const MAX_SEARCHES = 1000;

/** RFC 3261 18.1.1, for a TCP phone without NAT. No address is dialled but the one that the phone registered from. */
function wayBack({ flow, contact }: FlowLocation): Hop | undefined {
  const { transport, address } = parseFlowReference(flow);
  const uri = transport === 'TCP' && contact ? ifWellFormed(() => parseAddress(contact).uri) : undefined;
  if (!uri || canonicalHost(uri.host) !== address) return undefined;
  return { transport: 'TCP', address, port: uri.port ?? 5060, serverName: '' };
}

/** The flows to phones. A reference to a connection that has closed leads on to the one that has taken its place. */
export class PhoneFlows implements Flows {
  /** By the reference to a connection that has closed: its successor, or '' if it has been waited for in vain. */
  private readonly successors = new LRUCache<string, string>({ maxSize: 100_000, sizeCalculation: () => 1 });
  /** For a connection that we have dialled, the reference that the registrar knows. */
  private readonly standsFor = new WeakMap<Flow, string>();
  private readonly searches = new Map<string, Promise<void>>();

  constructor(
    private readonly flows: Pick<ClusterFlows, 'referenceTo' | 'byReference'>,
    private readonly transports: ProxyStack['transports'],
    private readonly locate: (flowId: string) => Promise<FlowLocation>,
  ) {}

  referenceTo(flow: Flow): string {
    return this.standsFor.get(flow) ?? this.flows.referenceTo(flow);
  }

  byReference(reference: string): Flow | undefined {
    const flow = this.flows.byReference(reference);
    const successor = flow ? undefined : this.successors.get(reference);
    return successor ? this.flows.byReference(successor) : flow;
  }

  /** Requests for one phone share a search, and so keep their order. */
  async findSuccessor(reference: string): Promise<void> {
    const { searches } = this;
    if (!searches.has(reference) && searches.size < MAX_SEARCHES && isConnection(flowIdIn(reference)))
      searches.set(
        reference,
        this.search(reference).finally(() => searches.delete(reference)),
      );
    await searches.get(reference);
  }

  private async search(reference: string): Promise<void> {
    const until = performance.now() + (this.successors.get(reference) === '' ? 0 : WAIT_MS);
    let found: Flow | undefined;
    for (let dialled = false; ; await sleep(ASK_EVERY_MS)) {
      const location = await this.locate(flowIdIn(reference)).catch(() => undefined);
      if (location?.flow === '') break;
      if (location) found = this.flows.byReference(location.flow) ?? (dialled ? undefined : await this.dial(location));
      dialled ||= !!location;
      if (found || performance.now() >= until) break;
    }
    this.successors.set(reference, found ? this.flows.referenceTo(found) : '');
  }

  private async dial(location: FlowLocation): Promise<Flow | undefined> {
    const hop = wayBack(location);
    const flow = hop && (await this.transports.flowTo(hop, 'access', CONNECT_WITHIN_MS).catch(() => undefined));
    if (flow) this.standsFor.set(flow, location.flow);
    return flow;
  }
}
