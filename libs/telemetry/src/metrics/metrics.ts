import type { ServerResponse } from 'node:http';
import type { ServiceName } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import type { NatsConnection } from '@nats-io/transport-node';
import { Gauge, Histogram, Registry } from 'prom-client';
import { type Count, registerCounters } from './counters';
import { watchLoad } from './load';
import { exposeProcess } from './process';

/** Every process answers here with its metrics, in Prometheus's text format. */
const METRICS_SUBJECT = 'cordboard.v1.metrics';
/** Nobody knows how many replicas there are, so a scrape of all takes this long. */
const GATHER_MS = 1000;
/** Up to Timer B, after which no request is open. */
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32];

export type Observe = (milliseconds: number) => void;

/** The Prometheus metrics of one service. The values of labels come from the code, never from a message. */
export class Metrics {
  private readonly registry = new Registry();
  private readonly expose: Count | undefined;
  readonly enabled: boolean;
  /** For the status report, which has them even while metrics are off. The values of labels are part of a name. */
  readonly counters: Record<string, number> = {};

  constructor(service: ServiceName, { replica, metrics }: Settings) {
    this.enabled = metrics.enabled;
    if (!this.enabled) return;
    this.registry.setDefaultLabels({ service, replica });
    this.expose = registerCounters(this.registry, service);
  }

  readonly count: Count = (name, labels) => {
    const key = labels ? [name, ...Object.values(labels)].join('_') : name;
    this.counters[key] = (this.counters[key] ?? 0) + 1;
    this.expose?.(name, labels);
  };

  /** For one service of each process, so that no sum counts it twice. */
  addProcess(): void {
    if (this.enabled) exposeProcess(this, this.registry);
  }

  /** What an autoscaler goes by. */
  addLoad(fullness?: () => number): void {
    if (this.enabled) this.gauge('cordboard_load_ratio', 'How busy it has been, from 0 to 1.', watchLoad(fullness));
  }

  /** Read at each scrape. While it is undefined, there is no series. */
  gauge(name: string, help: string, read: () => number | undefined | Promise<number | undefined>): void {
    new Gauge({
      name,
      help,
      registers: [this.registry],
      async collect() {
        const value = await read();
        if (value === undefined) this.remove();
        else this.set(value);
      },
    });
  }

  /** Read at each scrape. It has a series for each value of the label that `read` gives. */
  gauges(name: string, help: string, label: string, read: () => Promise<Iterable<[string, number]>>): void {
    new Gauge({
      name,
      help,
      labelNames: [label],
      registers: [this.registry],
      async collect() {
        const series = await read();
        this.reset();
        for (const [key, value] of series) this.set({ [label]: key }, value);
      },
    });
  }

  /** One series of a histogram in seconds, which starts at 0. */
  durations(name: string, help: string, labels: Record<string, string> = {}): Observe {
    if (!this.enabled) return () => undefined;
    const known = this.registry.getSingleMetric(name);
    const histogram =
      known instanceof Histogram
        ? known
        : new Histogram({ name, help, labelNames: Object.keys(labels), buckets: BUCKETS, registers: [this.registry] });
    histogram.zero(labels);
    return (milliseconds) => histogram.observe(labels, milliseconds / 1000);
  }

  text(): Promise<string> {
    return this.registry.metrics();
  }

  answerOn(nats: NatsConnection, onError: (error: unknown) => void): void {
    if (!this.enabled) return;
    nats.subscribe(METRICS_SUBJECT, {
      callback: (error, message) =>
        void (
          error ??
          this.text()
            .then((text) => message.respond(text))
            .catch(onError)
        ),
    });
  }
}

export function replyWithMetrics(response: ServerResponse, page: Promise<string>): void {
  page.then(
    (text) => response.writeHead(200, { 'Content-Type': Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
    (error: unknown) => response.writeHead(503, { 'Content-Type': 'text/plain' }).end(`${messageOf(error)}\n`),
  );
}

/** The format wants the lines of a family together. */
function onePage(pages: readonly string[]): string {
  const families = new Map<string, Set<string>>();
  for (const family of pages.flatMap((page) => page.trim().split('\n\n'))) {
    const [help = '', type = '', ...samples] = family.split('\n');
    // By the type's line, since two releases may word their help differently.
    const lines = families.get(type) ?? new Set([help, type]);
    for (const sample of samples) lines.add(sample);
    families.set(type, lines);
  }
  return [...families.values()].map((lines) => `${[...lines].join('\n')}\n`).join('');
}

export const metricsOf = async (services: readonly Metrics[]): Promise<string> =>
  onePage(await Promise.all(services.map((metrics) => metrics.text())));

/** The metrics of every process that answers. */
export async function gatherMetrics(nats: NatsConnection): Promise<string> {
  const pages: string[] = [];
  for await (const reply of await nats.requestMany(METRICS_SUBJECT, '', { strategy: 'timer', maxWait: GATHER_MS }))
    pages.push(reply.string());
  return onePage(pages);
}
