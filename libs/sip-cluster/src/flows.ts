import type { FlowDescription } from '@cordboard/contracts';
import { type Flow, isReliable, sameFamily, type SipStack } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';
import { parseFlowReference, printFlowReference } from './flow-reference';
import type { Mesh } from './mesh';
import { type FlowHolders, RemoteFlow, udpIdOf } from './remote-flow';

/**
 * The flows of all gateways, as if they were ours. A connection has one holder. So has a UDP flow behind a load
 * balancer, which puts its own address only on what that gateway sends.
 */
export class ClusterFlows implements FlowHolders {
  /** The others' connections whose end a transaction here must hear of. The limit on transactions bounds it. */
  private readonly watched = new Map<string, { holder: string; actions: Set<() => void> }>();
  /** The others' connections that are known to have closed. */
  private readonly closed = new LRUCache<string, true>({ maxSize: 100_000, sizeCalculation: () => 1 });
  /** For each of our connections that others use, who must hear of its end. */
  private readonly users = new WeakMap<Flow, Set<string>>();

  constructor(
    private readonly stack: Pick<SipStack, 'listeners' | 'transports'>,
    private readonly mesh: Mesh,
  ) {
    mesh.on('sending', ({ sending: { message, flow: description, onward } }, from) => {
      const flow = description && stack.transports.flowById(description.id);
      if (flow?.pinhole && description) this.sendThroughPinhole(flow, description, message, onward);
      else if (flow && !flow.closed) this.lend(flow, from).send(message);
      else mesh.send(from, { $case: 'closed', closed: description?.id ?? '' });
    });
    mesh.on('keepOpen', ({ keepOpen: { flow, forMs } }) => stack.transports.flowById(flow)?.keepOpen?.(forMs));
    mesh.on('closed', ({ closed: id }) => {
      this.closed.set(id, true);
      this.tellWatchers(id);
    });
    mesh.onLoss((instance) => {
      for (const [id, { holder }] of this.watched) if (holder === instance) this.tellWatchers(id);
    });
  }

  /** What another gateway needs to `resolve` the flow. */
  describe(flow: Flow): FlowDescription {
    if (flow instanceof RemoteFlow) return flow.description;
    const { role, transport, address: localAddress } = flow.listener;
    const { address, port } = flow.remote;
    const certifiedNames = [...flow.certifiedNames];
    return { id: flow.id, holder: this.mesh.instance, role, transport, localAddress, address, port, certifiedNames };
  }

  /** A phone cannot be dialled, so what is under way on its connection fails when the holder exits. */
  dependsOn(flow: Flow, holder: string): boolean {
    return (
      flow instanceof RemoteFlow &&
      flow.description.holder === holder &&
      flow.listener.role === 'access' &&
      isReliable(flow)
    );
  }

  /** The flow may have closed. Undefined if this gateway has no listener with its role and transport. */
  resolve(description: FlowDescription): Flow | undefined {
    const { holder, role, transport, localAddress } = description;
    const alike = this.stack.listeners.filter((one) => one.role === role && one.transport === transport);
    const listener =
      alike.find(({ address }) => address === localAddress) ??
      alike.find(({ address }) => sameFamily(address, localAddress));
    const own = holder === this.mesh.instance || (transport === 'UDP' && this.mesh.sharesSocketsWith(holder));
    const local = own ? this.stack.transports.flowById(description.id) : undefined;
    return local ?? (listener && new RemoteFlow(this, listener, description));
  }

  referenceTo(flow: Flow): string {
    return printFlowReference(this.describe(flow));
  }

  /** Undefined if the flow is known to be gone. */
  byReference(reference: string): Flow | undefined {
    const description = parseFlowReference(reference);
    const flow = this.mesh.has(description.holder)
      ? this.resolve(description)
      : this.stack.transports.flowById(description.id);
    // The phone's datagrams may be reaching another gateway by now.
    if (flow?.pinhole === 'closed') return new RemoteFlow(this, flow.listener, description);
    return flow?.closed ? undefined : flow;
  }

  /** Notes that another gateway uses a flow of ours. */
  lend(flow: Flow, user: string): Flow {
    if (flow instanceof RemoteFlow || !isReliable(flow)) return flow;
    if (!this.users.has(flow)) {
      const users = new Set<string>();
      this.users.set(flow, users);
      flow.whenClosed(() => users.forEach((one) => this.mesh.send(one, { $case: 'closed', closed: flow.id })));
    }
    const users = this.users.get(flow);
    if (users && !users.has(user)) {
      for (const one of users) if (!this.mesh.has(one)) users.delete(one);
      users.add(user);
    }
    return flow;
  }

  hasClosed({ id, holder }: FlowDescription): boolean {
    return !this.mesh.has(holder) || this.closed.has(id);
  }

  sendThroughHolder(flow: RemoteFlow, message: Buffer): void {
    const { mesh } = this;
    const { description, listener, remote } = flow;
    const { holder } = description;
    const local = isReliable(flow) ? undefined : this.stack.transports.flowById(udpIdOf(listener, remote));
    const others = local?.pinhole
      ? mesh.members().flatMap(({ instance }) => (instance === holder ? [] : instance))
      : [];
    // A datagram from here may get through, and one that waits for a silent holder does not.
    if (!local || (holder !== mesh.instance && mesh.answers(holder)))
      mesh.send(holder, { $case: 'sending', sending: { message, flow: description, onward: others, receipt: 0 } });
    else this.sendThroughPinhole(local, description, message, others);
  }

  keepOpen({ id, holder }: FlowDescription, forMs: number): void {
    if (this.stack.transports.flowById(id)?.pinhole)
      this.mesh.send(holder, { $case: 'keepOpen', keepOpen: { flow: id, forMs } });
  }

  watch({ id, holder }: FlowDescription, action: () => void): () => void {
    const entry = this.watched.get(id) ?? { holder, actions: new Set() };
    this.watched.set(id, entry);
    entry.actions.add(action);
    return () => void (entry.actions.delete(action) && entry.actions.size === 0 && this.watched.delete(id));
  }

  /** Leaves it to the first of the `others` that the phone's datagrams reach. The last one sends it in any case. */
  private sendThroughPinhole(local: Flow, flow: FlowDescription, message: Buffer, others: readonly string[]): void {
    const [next, ...onward] = local.pinhole === 'closed' ? others.filter((instance) => this.mesh.has(instance)) : [];
    if (next) this.mesh.send(next, { $case: 'sending', sending: { message, flow, onward, receipt: 0 } });
    else local.send(message);
  }

  private tellWatchers(id: string): void {
    for (const action of [...(this.watched.get(id)?.actions ?? [])]) action();
  }
}
