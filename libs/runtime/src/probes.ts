import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { replyWithMetrics } from '@cordboard/telemetry';

export interface Health {
  readonly ready: boolean;
  readonly detail: string;
}

type HealthCheck = () => Health | Promise<Health>;

export const replyInText = (response: ServerResponse, status: number, text: string): void =>
  void response.writeHead(status, { 'Content-Type': 'text/plain' }).end(`${text}\n`);

/**
 * False if the request is no probe. `/healthz` answers for as long as the event loop turns: a restart mends nothing else.
 * Neither probe tells anything about subscribers, so they need no token.
 */
export function answerProbe({ url }: IncomingMessage, response: ServerResponse, health: HealthCheck): boolean {
  if (url === '/healthz') replyInText(response, 200, 'alive');
  else if (url === '/readyz')
    void Promise.resolve(health()).then(({ ready, detail }) =>
      ready ? replyInText(response, 200, 'ready') : replyInText(response, 503, `not ready: ${detail}`),
    );
  else return false;
  return true;
}

/** The metrics name no subscriber either. */
export function probeServer(health: HealthCheck, metrics?: () => Promise<string>): Server {
  const server = createServer((request, response) => {
    if (request.url === '/metrics' && metrics) replyWithMetrics(response, metrics());
    else if (!answerProbe(request, response, health)) replyInText(response, 404, 'not found');
  });
  server.maxConnections = 256;
  return server;
}
