import { keyNameOf } from '@cordboard/api-access';
import { Bus, type BusHost, type NatsNodes } from '@cordboard/bus';
import { encode, type ServiceName, ServiceReport } from '@cordboard/contracts';
import { causeOf } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { activeTraceparent, type Count, Metrics, Telemetry, watchRates } from '@cordboard/telemetry';
import type { NatsConnection } from '@nats-io/transport-node';
import pino, { type Logger } from 'pino';
import type { Stop } from './lifecycle';
import type { Health } from './probes';

export type { Logger };

/** Every process answers here with its ServiceReport. */
export const REPORT_SUBJECT = 'cordboard.v1.reports';

export interface ServiceContext {
  readonly settings: Settings;
  readonly log: Logger;
  readonly nats: NatsConnection;
  readonly bus: Bus;
  readonly telemetry: Telemetry;
  readonly metrics: Metrics;
  /** Adds one to a counter. Names come from the code, never from a message. */
  readonly count: Count;
  /** Empty while this process can work through NATS. */
  natsFault(): string;
}

export interface RunningService {
  /** Finishes the work that did not come over the bus, while requests are still served. */
  readonly drain?: Stop;
  readonly stop?: Stop;
  /** Unset: ready for as long as it runs. */
  readonly health?: () => Health;
  /** For "cordboard doctor". */
  readonly warnings?: () => string[];
  /** How full it is just now, from 0 to 1, if something other than its event loop can limit it. */
  readonly fullness?: () => number;
  /** It is of use, and so stays ready, while NATS is away. */
  readonly outlastsNats?: boolean;
  /** What it lacks is not needed for calls, so the supervisor is not to wait for it to be ready. */
  readonly startsUnready?: boolean;
}

export interface ServiceDefinition {
  readonly name: ServiceName;
  start(context: ServiceContext): Promise<RunningService>;
}

export const defineService = (name: ServiceName, start: ServiceDefinition['start']): ServiceDefinition => ({
  name,
  start,
});

/** What the services of one process share. */
export interface Host extends BusHost {
  readonly natsNodes: NatsNodes;
}

const natsFaultOf = ({ natsWatch, natsNodes }: Host): string =>
  natsWatch.answers ? natsNodes.fault : 'NATS does not answer';

/** The frame of one service: its log, counters, telemetry, bus and reports. */
export class Service {
  readonly log: Logger;
  readonly metrics: Metrics;
  private running: (RunningService & Pick<ServiceContext, 'bus' | 'telemetry'> & { host: Host }) | undefined;
  private stopping = false;

  constructor(
    private readonly definition: ServiceDefinition,
    private readonly settings: Settings,
  ) {
    this.metrics = new Metrics(definition.name, settings);
    this.metrics.gauge('cordboard_ready', 'Whether /readyz gives 200.', () => Number(this.health.ready));
    this.log = pino({
      name: definition.name,
      level: settings.log.level,
      base: { pid: process.pid, replica: settings.replica },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      mixin: () => ({ traceId: activeTraceparent()?.slice(3, 35) }),
    });
  }

  get health(): Health {
    const { running } = this;
    if (!running) return { ready: false, detail: 'starting' };
    if (this.stopping) return { ready: false, detail: 'stopping' };
    const natsFault = running.outlastsNats ? '' : natsFaultOf(running.host);
    if (natsFault) return { ready: false, detail: natsFault };
    return running.health?.() ?? { ready: true, detail: '' };
  }

  /** Calls need not wait for it any longer. */
  get serving(): boolean {
    return this.running?.startsUnready || this.health.ready;
  }

  async start(host: Host): Promise<void> {
    const { definition, settings, log, metrics } = this;
    const { count, counters } = metrics;
    const { nats } = host;
    const telemetry = await Telemetry.start(definition.name, settings, (message) => log.warn(message));
    const rates = watchRates(counters);
    const bus = new Bus(definition.name, host, telemetry, log, count);
    const natsFault = (): string => natsFaultOf(host);
    const running = await definition.start({ settings, log, nats, bus, telemetry, metrics, count, natsFault });
    this.running = { ...running, bus, telemetry, host };
    bus.open(() => this.health.ready);
    metrics.addLoad(running.fullness);
    const identity = { service: definition.name, replica: settings.replica, pid: process.pid, startedAt: Date.now() };
    const report = (): Buffer =>
      encode(ServiceReport, {
        ...identity,
        ...this.health,
        counters,
        rates: rates(),
        keyNames: settings.clusterKeys.map(keyNameOf),
        warnings: [...(running.warnings?.() ?? []), host.directory.warning, host.natsNodes.warning].filter(Boolean),
      });
    nats.subscribe(REPORT_SUBJECT, { callback: (error, message) => void (error ?? message.respond(report())) });
    metrics.answerOn(nats, (error) => log.warn(`the metrics could not be sent: ${causeOf(error)}`));
    // If the connection breaks just now, the client subscribes again by itself.
    await nats.flush().catch(() => undefined);
    log.info('started');
  }

  async drain(hurry: AbortSignal): Promise<void> {
    this.stopping = true;
    this.log.info('stopping');
    this.running?.bus.withdraw();
    await this.running?.drain?.(hurry);
  }

  async leaveBus(hurry: AbortSignal): Promise<void> {
    await this.running?.bus.drain(hurry);
  }

  async stop(hurry: AbortSignal): Promise<void> {
    await this.running?.stop?.(hurry);
  }

  async flushSpans(): Promise<void> {
    await this.running?.telemetry.shutdown();
  }
}
