import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayState } from '@cordboard/contracts';
import { type OwnConnection, type SipStack, T1 } from '@cordboard/sip';
import { until } from '@cordboard/time';
import type { ClusterFlows } from './flows';
import type { Mesh } from './mesh';

export const LOOK_EVERY_MS = 100;
/** For so long after another gateway has said so, it counts as needing our connections. */
const NEEDED_MS = 4 * LOOK_EVERY_MS;
/** Requests may still be on their way from the others, and a 2xx that was lost comes again after T1. */
const QUIET_MS = T1 + LOOK_EVERY_MS;
/** Each phone whose connection is closed registers again. More are closed only if the time would not suffice. */
const CLOSES_PER_SECOND = 100;
/** The part of the time to drain over which the closes may be spread. */
const SPREAD_OVER = 0.6;

/** How a gateway leaves without failing a request, and what the others do for it. */
export class Drain {
  /** For each other gateway, when it last had transactions on our phones' connections, and on which if it has said. */
  private readonly needs = new Map<string, { at: number; ids?: ReadonlySet<string> | undefined }>();

  constructor(
    private readonly stack: Pick<SipStack, 'transactions' | 'transports'>,
    private readonly mesh: Mesh,
    private readonly flows: ClusterFlows,
  ) {
    mesh.on('neededFlows', ({ neededFlows }, from) => {
      this.needs.set(from, { at: performance.now(), ids: new Set(neededFlows.ids) });
    });
    mesh.on('needed', (_, from) => void this.needs.set(from, { ...this.needs.get(from), at: performance.now() }));
    mesh.onLoss((instance) => this.needs.delete(instance));
  }

  /** Leaves new requests and the connections to the other gateways, and resolves when all transactions are answered. */
  async run(withinMs: number, hurry: AbortSignal): Promise<void> {
    const { mesh, stack } = this;
    mesh.enter(GatewayState.DRAINING);
    const others = mesh.active();
    if (others.some(({ instance }) => mesh.sharesSocketsWith(instance))) stack.transports.stopAccepting();
    if (others.length > 0) await this.closePhones(SPREAD_OVER * withinMs, hurry);
    await this.untilIdle(hurry);
    if (others.length === 0 || hurry.aborted || stack.transports.connections.length === 0) return;
    await this.closeRest();
    await this.untilIdle(hurry, LOOK_EVERY_MS);
  }

  /** Asks each draining gateway to keep those of its connections on which a transaction here depends. */
  holdBackOthers(): void {
    for (const { instance, state } of this.mesh.linked()) {
      if (state !== GatewayState.DRAINING) continue;
      const needed = [...this.stack.transactions.busyFlows()].filter((flow) => this.flows.dependsOn(flow, instance));
      if (needed.length === 0) continue;
      this.mesh.send(instance, {
        $case: 'neededFlows',
        neededFlows: { ids: [...new Set(needed.map(({ id }) => id))] },
      });
      this.mesh.send(instance, { $case: 'needed', needed: true });
    }
  }

  private currentNeeds(): (ReadonlySet<string> | undefined)[] {
    return [...this.needs.values()].filter(({ at }) => performance.now() - at < NEEDED_MS).map(({ ids }) => ids);
  }

  private async untilIdle(hurry: AbortSignal, quietMs = this.mesh.size > 0 ? QUIET_MS : LOOK_EVERY_MS): Promise<void> {
    for (let busyAt = performance.now(); !hurry.aborted && performance.now() - busyAt < quietMs;) {
      await sleep(LOOK_EVERY_MS);
      if (!this.stack.transactions.busyFlows().next().done || this.currentNeeds().length > 0)
        busyAt = performance.now();
    }
  }

  /** RFC 5626 4.5: a phone registers again when its flow fails. Each is closed between two of its transactions. */
  private async closePhones(withinMs: number, hurry: AbortSignal): Promise<void> {
    const phones = this.stack.transports.connections.filter(({ listener }) => listener.role === 'access');
    const left = new Map(phones.map((phone) => [phone, { traffic: phone.traffic, quietSince: performance.now() }]));
    const perLook = Math.ceil(LOOK_EVERY_MS * Math.max(CLOSES_PER_SECOND / 1000, phones.length / withinMs));
    while (left.size > 0 && !hurry.aborted) {
      await sleep(LOOK_EVERY_MS);
      const now = performance.now();
      const needs = [new Set(Array.from(this.stack.transactions.busyFlows(), ({ id }) => id)), ...this.currentNeeds()];
      let closes = perLook;
      for (const [phone, seen] of left) {
        if (phone.closed) left.delete(phone);
        else if (phone.traffic !== seen.traffic) left.set(phone, { traffic: phone.traffic, quietSince: now });
        else if (closes > 0 && now - seen.quietSince >= QUIET_MS && needs.every((ids) => ids && !ids.has(phone.id))) {
          closes--;
          this.announceClosed(phone);
          phone.end();
        }
      }
    }
  }

  /** A peer's connection is never idle. The others first stop using it, and it is then read to its end. */
  private async closeRest(): Promise<void> {
    const { transports } = this.stack;
    transports.stopAccepting();
    const { connections } = transports;
    for (const connection of connections) this.announceClosed(connection);
    await sleep(LOOK_EVERY_MS);
    for (const connection of connections) connection.end();
    await until(() => transports.connections.length === 0, AbortSignal.timeout(T1));
  }

  private announceClosed({ id }: OwnConnection): void {
    this.mesh.broadcast({ $case: 'closed', closed: id });
  }
}
