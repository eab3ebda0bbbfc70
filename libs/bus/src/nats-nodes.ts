import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Settings } from '@cordboard/settings';
import type { NatsConnection } from '@nats-io/transport-node';
import { Listener } from './listener';
import { connectToNats, preferServer } from './nats';
import { NodeLinks } from './node-links';
import { echoSubject } from './subjects';

const ROUND_MS = 500;
/** A move loses the requests that are under way. A node that restarts does not link with all its peers at once. */
const MOVE_AFTER_ROUNDS = { cutOff: 2, linkedWithSome: 8 };
const WARN_AFTER_ROUNDS = 20;
/** A witness that has found no node of its own after so many tries looks only now and then. */
const SEARCH = { quickTries: 8, pauseMs: 5000 };

const nodeOf = (nats: NatsConnection): string | undefined => nats.info?.server_id;

/**
 * Keeps a process on a node of NATS that is linked with the others. A node that is cut off answers its clients' pings,
 * and NATS tells nobody. So the process also has a connection, a witness, to each other node, and sends echoes
 * between them all. Nodes are known by their ids, so it does not matter what `nats.url` hides them behind.
 */
export class NatsNodes {
  private readonly links = new NodeLinks();
  private readonly connections = new Map<NatsConnection, Listener>();
  private readonly subject: string;
  private readonly wanted: number;
  private hadMajority = false;
  private roundsBehind = 0;
  private roundsShort = 0;

  constructor(
    private readonly nats: NatsConnection,
    settings: Settings,
    name: string,
    private readonly warn: (message: string) => void,
  ) {
    this.subject = echoSubject(name, randomBytes(4).toString('hex'));
    this.wanted = settings.nats.streamReplicas ?? settings.nats.nodes;
    if (this.wanted === 1) return;
    this.listenOn(nats);
    for (let count = 1; count < this.wanted; count++) void this.keepWitness(settings, `${name} witness`);
    setInterval(() => this.nextRound(), ROUND_MS).unref();
  }

  /** How many nodes ours is linked with, itself included. Undefined if that is not known. */
  get reach(): number | undefined {
    return this.links.reachOf(nodeOf(this.nats)) || undefined;
  }

  /** Empty unless the log cannot be written through our node. One that may reach no other node proves nothing. */
  get fault(): string {
    const { reach = this.wanted } = this;
    return this.hadMajority && !this.isMajority(reach) ? `NATS node ${this.nodeName} is cut off from its peers` : '';
  }

  get warning(): string {
    return this.roundsShort >= WARN_AFTER_ROUNDS
      ? `it finds only ${this.reach ?? 0} of the ${this.wanted} NATS nodes linked and within reach`
      : '';
  }

  private get nodeName(): string {
    return this.nats.info?.server_name ?? '';
  }

  private isMajority(nodes: number): boolean {
    return nodes > this.wanted / 2;
  }

  private listenOn(connection: NatsConnection): void {
    const listener = new Listener(connection, this.subject, (echo) => {
      const node = nodeOf(connection);
      if (node) this.links.note(node, echo.string());
    });
    this.connections.set(connection, listener);
  }

  private async keepWitness(settings: Settings, name: string): Promise<void> {
    for (; !this.nats.isClosed(); await sleep(SEARCH.pauseMs, undefined, { ref: false })) {
      const witness = await connectToNats(settings, name).catch(() => undefined);
      if (!witness) continue;
      this.listenOn(witness);
      for (let tries = 0; !witness.isClosed();) {
        const node = nodeOf(witness);
        const first = [...this.connections.keys()].find((other) => nodeOf(other) === node);
        if (node && first === witness) tries = 0;
        else if (node) {
          tries++;
          await witness.reconnect();
        }
        await sleep(tries > SEARCH.quickTries ? SEARCH.pauseMs : ROUND_MS, undefined, { ref: false });
      }
      this.connections.delete(witness);
    }
  }

  private nextRound(): void {
    this.links.nextRound();
    this.judge();
    for (const [connection, { refused }] of this.connections) {
      const node = nodeOf(connection);
      if (node && !refused && !connection.isClosed()) connection.publish(this.subject, node);
    }
  }

  private judge(): void {
    const { nats, links, reach } = this;
    const reachOf = (connection: NatsConnection): number => links.reachOf(nodeOf(connection));
    const [best] = [...this.connections.keys()]
      .filter((other) => nodeOf(other) !== nodeOf(nats) && this.isMajority(reachOf(other)))
      .sort((one, other) => reachOf(other) - reachOf(one));
    // Also for when the client's own pings fail, so that it does not dial the dead node again.
    preferServer(nats, best?.getServer());
    this.hadMajority ||= !!best || this.isMajority(reach ?? 0);
    this.roundsShort = reach && reach < this.wanted ? this.roundsShort + 1 : 0;
    this.roundsBehind = reach && best && reachOf(best) > reach ? this.roundsBehind + 1 : 0;
    if (this.roundsBehind < MOVE_AFTER_ROUNDS[this.fault ? 'cutOff' : 'linkedWithSome']) return;
    this.warn(`NATS node ${this.nodeName} is linked with fewer nodes than ${best?.info?.server_name} is; moving`);
    void nats.reconnect().catch(() => undefined);
  }
}
