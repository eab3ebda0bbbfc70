import type { EventEmitter } from 'node:events';
import { createServer, type RequestListener, type Server, type ServerResponse } from 'node:http';
import { replyWithMetrics } from '@cordboard/telemetry';
import createRouter from 'find-my-way';
import { limitConnections } from './connection-limit';

const MAX_CONNECTIONS = 256;

export interface Health {
  readonly ready: boolean;
  readonly detail: string;
}

type HealthCheck = () => Health | Promise<Health>;

export const replyInText = (response: ServerResponse, status: number, text: string): void =>
  void response.writeHead(status, { 'Content-Type': 'text/plain' }).end(`${text}\n`);

/**
 * A router that has the two probes. `/healthz` answers for as long as the event loop turns: a restart mends nothing else.
 * Neither probe tells anything about subscribers, so they need no token.
 */
export function routerWithProbes(
  health: HealthCheck,
  defaultRoute: RequestListener,
): createRouter.Instance<createRouter.HTTPVersion.V1> {
  const router = createRouter({ defaultRoute });
  router.all('/healthz', (_, response) => replyInText(response, 200, 'alive'));
  router.all('/readyz', async (_, response) => {
    const { ready, detail } = await health();
    replyInText(response, ready ? 200 : 503, ready ? 'ready' : `not ready: ${detail}`);
  });
  return router;
}

/** After SIGUSR2 the probe fails while the work goes on, so that a load balancer turns away before the process stops. */
export function unlessLeaving(health: () => Health, signals: Pick<EventEmitter, 'on'> = process): () => Health {
  let isLeaving = false;
  signals.on('SIGUSR2', () => (isLeaving = true));
  return () => (isLeaving ? { ready: false, detail: 'about to stop' } : health());
}

/** The metrics name no subscriber either. */
export function probeServer(health: HealthCheck, metrics?: () => Promise<string>): Server {
  const router = routerWithProbes(health, (_, response) => replyInText(response, 404, 'not found'));
  if (metrics) router.all('/metrics', (_, response) => replyWithMetrics(response, metrics()));
  const server = createServer((request, response) => void router.lookup(request, response));
  // Each answer is ready at once, so no connection needs to be spared.
  limitConnections(server, MAX_CONNECTIONS, () => false);
  return server;
}
