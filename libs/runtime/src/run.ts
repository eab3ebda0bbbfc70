import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectToNats, Directory, NatsNodes, NatsWatch, Neighbours, reportNatsErrors } from '@cordboard/bus';
import { causeOf, UserError } from '@cordboard/errors';
import { loadSettings, type Settings } from '@cordboard/settings';
import { metricsOf } from '@cordboard/telemetry';
import { until } from '@cordboard/time';
import type { NatsConnection } from '@nats-io/transport-node';
import { announceReady, runProcess, type Stop } from './lifecycle';
import { type Health, probeServer, unlessLeaving } from './probes';
import { type Host, Service, type ServiceDefinition } from './service';

type Several<T> = readonly [T, ...T[]];

async function serveProbes(settings: Settings, health: () => Health, services: readonly Service[]): Promise<void> {
  const { listen, port } = settings.health;
  if (port === undefined) return;
  const page = (): Promise<string> => metricsOf(services.map(({ metrics }) => metrics));
  const server = probeServer(unlessLeaving(health), settings.metrics.enabled ? page : undefined);
  await once(server.listen(port, listen), 'listening').catch((error: unknown) => {
    throw new UserError(`cannot listen on health.port ${port}: ${causeOf(error)}`);
  });
}

/** The first service logs and counts what the process notices. */
function hostOn(nats: NatsConnection, settings: Settings, name: string, { log, metrics }: Service): Host {
  const natsWatch = new NatsWatch(nats);
  const natsNodes = new NatsNodes(nats, settings, name, (message) => log.warn(message));
  const directory = new Directory(nats, natsWatch).on('lost', (service) => {
    metrics.count('replicas_lost');
    log.warn(`a replica of ${service} has fallen silent, and gets no more requests`);
  });
  metrics.gauge('cordboard_nats_nodes', 'The NATS nodes that ours hears, itself included.', () => natsNodes.reach);
  return { nats, natsWatch, natsNodes, directory, neighbours: new Neighbours() };
}

/**
 * Runs services in this process, on one connection to NATS. Each may ask those after it, so they start from the last
 * and stop from the first. Once all have been ready, the first speaks for the process, since the traffic comes to it.
 */
export function runTogether(name: string, [first, ...others]: Several<ServiceDefinition>): void {
  let graceMs = 0;
  const run = async (): Promise<Stop> => {
    const settings = loadSettings();
    graceMs = 1000 * settings.shutdown.graceSeconds;
    const front = new Service(first, settings);
    const services = [front, ...others.map((definition) => new Service(definition, settings))];
    const { log } = front;
    front.metrics.addProcess();
    let started = false;
    const awaited = (): Service | undefined => (started ? undefined : services.findLast(({ serving }) => !serving));
    await serveProbes(settings, () => (awaited() ?? front).health, services);
    const nats = await connectToNats(settings, name, (cause) => log.warn(`${cause}; trying again`));
    void reportNatsErrors(nats, (cause) => log.warn(cause));
    void nats.closed().then((error) => {
      if (!error) return;
      log.error({ err: error }, 'the connection to NATS has closed for good');
      process.exit(1);
    });

    const host = hostOn(nats, settings, name, front);
    for (const service of services.toReversed()) await service.start(host);
    void until(() => (started = !awaited())).then(announceReady);

    return async (hurry) => {
      for (const service of services) await service.drain(hurry);
      await Promise.all(services.map((service) => service.leaveBus(hurry)));
      await Promise.all(services.map((service) => service.stop(hurry)));
      // NATS may have had the same signal, so do not wait long for it.
      const flushing = Promise.race([nats.flush(), sleep(200)]);
      await Promise.allSettled([flushing, ...services.map((service) => service.flushSpans())]);
    };
  };
  runProcess(name, run, () => graceMs);
}

export const runService = (service: ServiceDefinition): void => runTogether(service.name, [service]);
