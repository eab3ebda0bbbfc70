import { setTimeout as sleep } from 'node:timers/promises';
import { Replicas } from '@cordboard/bus';
import { GatewayState, type Will_Refusal } from '@cordboard/contracts';
import { causeOf, UserError } from '@cordboard/errors';
import type { ServiceContext } from '@cordboard/runtime';
import { createRefusal, type Flow, isReliable, ReturnPath, type SipRequest, type SipStack, T1 } from '@cordboard/sip';
import { until } from '@cordboard/time';
import type { DialogCommand } from '../dialogs/decider';
import { Flows } from './flows';
import { JOIN_WITHIN_MS, type Mesh } from './mesh';
import { ranked } from './ranking';
import { Steering } from './steering';
import { type Deed, Wills } from './wills';

/** For the others to hear of us and answer. */
const INTRODUCTION_MS = 200;
const LOOK_EVERY_MS = 100;
/** Nobody is left to hear the ACK, so over UDP a refusal is just sent a few times. */
const REPEATS_MS = [T1, 3 * T1];

/** This gateway among the others. While it is the only one, none of this costs a message anything. */
export class GatewayCluster {
  readonly flows: Flows;
  readonly steering: Steering;
  private readonly wills: Wills;
  private neededAt = -Infinity;
  /** Set while it has heard of others since its start, but has never reached one. */
  private unreached: Replicas | undefined;

  constructor(
    private readonly stack: SipStack,
    private readonly mesh: Mesh,
    recordDialog: (id: string, command: DialogCommand) => void,
  ) {
    this.flows = new Flows(stack, mesh);
    this.steering = new Steering(stack, mesh, this.flows);
    this.wills = new Wills(mesh, stack.count, (deed) => {
      if (deed.$case === 'refusal') this.refuse(deed.refusal);
      else recordDialog(deed.note.dialogId, JSON.parse(deed.note.json) as DialogCommand);
    });
    mesh.on('needed', () => void (this.neededAt = performance.now()));
    mesh.onLoss(() => this.shareSockets());
    setInterval(() => {
      this.holdBackDraining();
      this.steering.release();
      this.shareSockets();
    }, LOOK_EVERY_MS);
  }

  /** This gateway, or another through its connections, awaits a final response. */
  get busy(): boolean {
    return this.stack.transactions.isBusy() || performance.now() - this.neededAt < 4 * LOOK_EVERY_MS;
  }

  /** It would lose the responses and CANCELs that belong to the others. */
  get cutOff(): boolean {
    if (this.mesh.size > 0) this.unreached = undefined;
    return (this.unreached?.others ?? 0) > 0;
  }

  /** Before the first SIP message is read, since that may be another's. */
  async join({ settings: { mesh: place }, nats, log }: ServiceContext): Promise<void> {
    const { mesh } = this;
    const port = await mesh.listen(place.listen, place.port).catch((error: unknown) => {
      throw new UserError(`cannot listen on mesh.listen and mesh.port: ${causeOf(error)}`);
    });
    const own = { instance: mesh.instance, host: place.advertise ?? place.listen, port, leaving: false };
    const replicas = new Replicas(nats, 'sip-gateway', own, (other) => mesh.introduce(other));
    await sleep(INTRODUCTION_MS);
    await until(() => mesh.size >= replicas.others, AbortSignal.timeout(JOIN_WITHIN_MS));
    if (mesh.size === 0 && replicas.others > 0) this.unreached = replicas;
    if (mesh.size < replicas.others)
      log.warn(`only ${mesh.size} of ${replicas.others} other gateways can be reached; see mesh.advertise`);
  }

  /** A request that its sender will not repeat gets a final response even if this gateway dies. */
  vouchForResponse(request: SipRequest, path: ReturnPath): (() => void) | undefined {
    if (request.method !== 'INVITE' && !path.reliable) return undefined;
    return this.wills.make((): Deed => {
      const response = createRefusal(request, 500, 'the gateway that had the request was lost').toBuffer();
      const { port: fallbackPort = 0, serverName: fallbackName = '' } = path.fallback ?? {};
      return {
        $case: 'refusal',
        refusal: { response, flow: this.flows.describe(path.flow), fallbackPort, fallbackName },
      };
    });
  }

  vouchForDialog(dialogId: string, command: DialogCommand): () => void {
    return this.wills.make(() => ({ $case: 'note', note: { dialogId, json: JSON.stringify(command) } }));
  }

  /** One gateway at a time reads a socket that several share. Two would swap datagrams, such as a 180 and its 200. */
  shareSockets(): void {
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

  private holdBackDraining(): void {
    for (const { instance, state } of this.mesh.linked())
      if (
        state === GatewayState.DRAINING &&
        this.stack.transactions.isBusy((flow) => this.flows.dependsOn(flow, instance))
      )
        this.mesh.send(instance, { $case: 'needed', needed: true });
  }

  private refuse({ response, flow: description, fallbackPort: port, fallbackName: serverName }: Will_Refusal): void {
    const flow: Flow | undefined = description && this.flows.resolve(description);
    if (!flow) return;
    const { transport } = flow.listener;
    const fallback = port ? { transport, address: flow.remote.address, port, serverName } : undefined;
    const path = new ReturnPath(flow, fallback, this.stack.transports);
    path.send(response);
    for (const ms of isReliable(flow) ? [] : REPEATS_MS) this.stack.clock.after(ms, () => path.send(response));
  }
}
