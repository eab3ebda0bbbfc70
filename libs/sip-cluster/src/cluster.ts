import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayState, type Presence } from '@cordboard/contracts';
import type { ReturnPath, SipRequest, SipStack } from '@cordboard/sip';
import { until } from '@cordboard/time';
import { Drain, LOOK_EVERY_MS } from './drain';
import { failoverResponseTo, sendFailoverResponse } from './failover-response';
import { parseFlowReference } from './flow-reference';
import { ClusterFlows } from './flows';
import { JOIN_WITHIN_MS, type Mesh } from './mesh';
import { ranked } from './ranking';
import { Reach } from './reach';
import { SlowStart } from './slow-start';
import { Standby } from './standby';
import { Steering, type SteeringKey } from './steering';

/** The time that the others need to hear of a new gateway and answer. */
const INTRODUCTION_MS = 200;

export interface ClusterOptions<DialogCommand> {
  readonly steeringKey: SteeringKey;
  /** Records a command that a dead gateway had backed up here. It has travelled as JSON. */
  recordDialog(dialogId: string, command: DialogCommand): void;
  /** While it is true, new requests are left to the gateways for which it is not. */
  isImpaired(): boolean;
}

/** How many other gateways are known to exist, whether or not the mesh reaches them. */
interface Discovery {
  readonly others: number;
}

/** Makes the SIP stacks of several gateways act as one. While there is only one, it costs a message nothing. */
export class SipCluster<DialogCommand> {
  readonly flows: ClusterFlows;
  readonly steering: Steering;
  readonly reach: Reach;
  private readonly standby: Standby;
  private readonly timer: NodeJS.Timeout;
  private readonly leaving: Drain;
  private slowStart: SlowStart | undefined;

  constructor(
    private readonly stack: SipStack,
    private readonly mesh: Mesh,
    private readonly options: ClusterOptions<DialogCommand>,
  ) {
    this.flows = new ClusterFlows(stack, mesh);
    this.steering = new Steering(stack, mesh, this.flows, options.steeringKey);
    this.reach = new Reach(mesh);
    this.standby = new Standby(mesh, this.reach, stack.count, (task) => {
      if (task.$case === 'response') sendFailoverResponse(task.response, stack, this.flows);
      else options.recordDialog(task.dialogCommand.dialogId, JSON.parse(task.dialogCommand.json) as DialogCommand);
    });
    this.leaving = new Drain(stack, mesh, this.flows);
    mesh.onLoss(() => this.shareSockets());
    this.timer = setInterval(() => {
      this.leaving.holdBackOthers();
      this.steering.release();
      this.shareSockets();
      this.adjustShare();
    }, LOOK_EVERY_MS);
  }

  /** This gateway is draining, and no other is there to take new requests. */
  get closing(): boolean {
    return this.mesh.state === GatewayState.DRAINING && this.mesh.active().length === 0;
  }

  /** Call it with each announcement of another gateway. */
  hear(other: Presence): void {
    this.mesh.introduce(other);
    this.reach.hear(other);
  }

  /** Waits for the links to the others. Call it before the first SIP message is read, which may be another's. */
  async join(discovery: Discovery): Promise<void> {
    const { mesh } = this;
    await sleep(INTRODUCTION_MS);
    await until(() => mesh.size >= discovery.others, AbortSignal.timeout(JOIN_WITHIN_MS));
  }

  /** Starts to take a share of the new requests. Call it once the stack listens. */
  activate(): void {
    if (this.mesh.active().length > 0) this.slowStart = new SlowStart(performance.now());
    this.adjustShare();
    this.mesh.enter(GatewayState.ACTIVE);
    this.shareSockets();
  }

  /** Call it for each request that this gateway takes on. */
  noteRequest(): void {
    this.slowStart?.noteRequest();
  }

  /** Hands over to the other gateways. `hurry` comes after `withinMs`. */
  drain(withinMs: number, hurry: AbortSignal): Promise<void> {
    return this.leaving.run(withinMs, hurry);
  }

  /** Whether the connection with this reference is gone. Of another gateway's, that shows only when the gateway is. */
  hasLost(reference: string): boolean {
    const { holder } = parseFlowReference(reference);
    if (holder === this.mesh.instance) return !this.flows.byReference(reference);
    return !this.mesh.has(holder) && !this.reach.isAlive(holder);
  }

  close(): Promise<void> {
    clearInterval(this.timer);
    return this.mesh.close();
  }

  /**
   * Makes sure that a request which its sender will not repeat gets a final response even if this gateway dies.
   * Returns the function to call once it has been answered.
   */
  backUpResponse(request: SipRequest, path: ReturnPath): (() => void) | undefined {
    if (request.method !== 'INVITE' && !path.reliable) return undefined;
    return this.standby.backUp(() => ({ $case: 'response', response: failoverResponseTo(request, path, this.flows) }));
  }

  /** Makes sure that a command is recorded even if this gateway dies. Returns the function to call once it has been. */
  backUpDialogCommand(dialogId: string, command: DialogCommand): () => void {
    return this.standby.backUp(() => ({
      $case: 'dialogCommand',
      dialogCommand: { dialogId, json: JSON.stringify(command) },
    }));
  }

  private adjustShare(): void {
    const { mesh, slowStart } = this;
    slowStart?.adjust(performance.now());
    mesh.decline(mesh.size > 0 && (this.options.isImpaired() || this.reach.givesWay) ? 1 : 1 - (slowStart?.share ?? 1));
  }

  /** One gateway at a time reads a socket that several share. Two would swap datagrams, such as a 180 and its 200. */
  private shareSockets(): void {
    const { mesh } = this;
    const sharing = mesh
      .members()
      .filter(
        ({ instance, state }) =>
          state === GatewayState.ACTIVE && (instance === mesh.instance || mesh.sharesSocketsWith(instance)),
      );
    this.stack.transports.readOnly(
      (name) => !mesh.rejoining && (ranked(name, sharing)[0] ?? mesh).instance === mesh.instance,
    );
  }
}
