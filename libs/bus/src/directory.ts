import { EventEmitter } from 'node:events';
import { ReplicaHeartbeat } from '@cordboard/contracts';
import type { Msg, NatsConnection } from '@nats-io/transport-node';
import { Listener } from './listener';
import { UPDATE_PERMISSIONS } from './nats';
import type { NatsWatch } from './nats-watch';
import { Pool } from './pool';
import { ASKED_SERVICES, type AskedService, heartbeatSubject, isAsked } from './subjects';

/** It becomes a token of a subject. */
const INSTANCE = /^[0-9a-f]{1,32}$/;

function heartbeatIn({ data }: Msg): ReplicaHeartbeat | undefined {
  try {
    const said = ReplicaHeartbeat.decode(data);
    return INSTANCE.test(said.instance) && said.share >= 0 && said.share <= 1 ? said : undefined;
  } catch {
    return undefined;
  }
}

/** The replicas that this process hears. Time is counted in NATS's answers, so none is lost because we were deaf. */
export class Directory extends EventEmitter<{ newcomer: []; lost: [AskedService] }> {
  private readonly pools = Object.fromEntries(ASKED_SERVICES.map((name) => [name, new Pool()])) as Record<
    AskedService,
    Pool
  >;
  private readonly listener: Listener;

  constructor(nats: NatsConnection, watch: NatsWatch) {
    super();
    const forget = (): void => Object.values(this.pools).forEach((pool) => pool.clear());
    this.listener = new Listener(nats, heartbeatSubject('*'), (message) => this.receive(message), forget);
    watch.on('answer', () => {
      for (const service of ASKED_SERVICES)
        for (let lost = this.pools[service].nextRound(); lost > 0; lost--) this.emit('lost', service);
    });
  }

  /** Empty unless NATS refuses us the heartbeats. */
  get warning(): string {
    return this.listener.refused
      ? `NATS refuses the heartbeats, so a replica that dies would fail its share of requests for minutes; ${UPDATE_PERMISSIONS}`
      : '';
  }

  poolOf(service: AskedService): Pool {
    return this.pools[service];
  }

  private receive(message: Msg): void {
    const service = message.subject.slice(message.subject.lastIndexOf('.') + 1);
    const said = heartbeatIn(message);
    if (said && isAsked(service) && this.pools[service].hear(said, performance.now())) this.emit('newcomer');
  }
}
