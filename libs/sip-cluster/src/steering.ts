import type { RelayedMessage } from '@cordboard/contracts';
import { type Flow, isReliable, MAGIC_COOKIE, type SipMessage, SipRequest, type SipStack } from '@cordboard/sip';
import type { ClusterFlows } from './flows';
import type { Mesh } from './mesh';
import { itinerary, ranked } from './ranking';
import { Receipts } from './receipts';

const MAX_HELD_BYTES = 16 * 2 ** 20;

/** Requests with the same key go to the same gateway. All requests of one transaction must have the same key. */
export type SteeringKey = (request: SipRequest, flow: Flow) => string;

/** Takes each message to the gateway that has its transaction, or else to the one that owns its key. */
export class Steering {
  /** What has come while the mesh is rejoining. It cannot be relayed yet, and it may belong to another gateway. */
  private readonly held: (readonly [Buffer, Flow])[] = [];
  private heldBytes = 0;
  private readonly receipts: Receipts;

  constructor(
    private readonly stack: Pick<SipStack, 'transactions' | 'count'>,
    private readonly mesh: Mesh,
    private readonly flows: ClusterFlows,
    private readonly keyOf: SteeringKey,
  ) {
    this.receipts = new Receipts(mesh, (bytes, flow) => stack.transactions.receive(bytes, flow));
    mesh.on('received', ({ received }, from) => this.receive(received, from));
  }

  /** For a message from the wire that matches no transaction here. True if it is not to be handled here and now. */
  divert(message: SipMessage, bytes: Buffer, flow: Flow): boolean {
    if (this.held.length > 0 || this.mesh.rejoining) return this.hold(bytes, flow);
    return this.mesh.size > 0 && this.relay(this.stopsOf(message, flow), bytes, flow);
  }

  /** Takes up what was held, once the mesh has rejoined. */
  release(): void {
    if (this.mesh.rejoining) return;
    this.heldBytes = 0;
    for (const [bytes, flow] of this.held.splice(0)) this.stack.transactions.receive(bytes, flow);
  }

  private hold(bytes: Buffer, flow: Flow): boolean {
    if (this.heldBytes + bytes.length > MAX_HELD_BYTES) return false;
    this.heldBytes += bytes.length;
    this.held.push([Buffer.from(bytes), flow]);
    return true;
  }

  /** The gateways to ask, in turn, for the transaction of a message. */
  private stopsOf(message: SipMessage, flow: Flow): string[] {
    const { mesh } = this;
    if (!(message instanceof SipRequest)) {
      // Each gateway begins the branch of its Via with its own name.
      const branch = message.via.params.get('branch') ?? '';
      return [branch.slice(MAGIC_COOKIE.length, MAGIC_COOKIE.length + mesh.instance.length)];
    }
    if (message.method !== 'CANCEL')
      return itinerary(this.keyOf(message, flow), mesh.members(), mesh.instance, performance.now());
    // A CANCEL asks every gateway: a call may ring for longer than its earlier owners are remembered.
    const answering = mesh.members();
    const silent = mesh.linked().filter((member) => !answering.includes(member));
    return [...ranked(message.callId, answering), ...silent]
      .map(({ instance }) => instance)
      .filter((instance) => instance !== mesh.instance);
  }

  /** False if none of the stops is left but this gateway. */
  private relay(stops: readonly string[], message: Buffer, flow: Flow): boolean {
    const index = stops.findIndex((instance) => this.mesh.has(instance));
    const next = stops[index];
    if (!next) return false;
    this.stack.count('messages_relayed');
    const received = {
      message,
      flow: this.flows.describe(this.flows.lend(flow, next)),
      onward: stops.slice(index + 1),
      receipt: isReliable(flow) ? this.receipts.expect(next, message, flow) : 0,
    };
    return this.mesh.send(next, { $case: 'received', received });
  }

  private receive({ message: bytes, flow: description, onward, receipt }: RelayedMessage, from: string): void {
    // Its sender has already relayed it to another gateway.
    if (receipt && this.mesh.takesUsForDead(from)) return;
    if (receipt) this.mesh.send(from, { $case: 'taken', taken: receipt });
    const flow = description && this.flows.resolve(description);
    if (!flow) return this.stack.count('mesh_errors');
    this.stack.transactions.receive(bytes, flow, undefined, (message) => {
      // It has waited for us so long that its retransmission may have been taken on elsewhere.
      const stale =
        this.mesh.justResumed && !isReliable(flow) && message instanceof SipRequest && message.method !== 'ACK';
      return stale || this.relay(onward, bytes, flow);
    });
  }
}
