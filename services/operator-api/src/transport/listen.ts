import { once } from 'node:events';
import { join } from 'node:path';
import { loadTlsCredentials } from '@cordboard/files';
import type { Health } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';
import type { Api } from './api';
import { ConsoleFiles } from './console-files';
import { serveHealth } from './grpc-health';
import { serveReflection } from './grpc-reflection';
import { grpcServer, listenForGrpc } from './grpc-server';
import { type HttpParts, httpServer } from './http-server';

/** Opens both ports, and returns what closes them. */
export async function listen(
  settings: Settings['api'],
  api: Api,
  health: () => Promise<Health>,
  metrics: HttpParts['metrics'],
): Promise<() => void> {
  const tls = loadTlsCredentials('api.tls', settings.tls);
  const grpc = grpcServer(api);
  serveHealth(grpc, async () => (await health()).ready);
  serveReflection(grpc, api);
  await listenForGrpc(grpc, printHostPort({ host: settings.listen, port: settings.grpcPort }), tls);
  const http = httpServer({ settings, tls, api, health, metrics, files: new ConsoleFiles(join(__dirname, 'console')) });
  await once(http.listen(settings.httpPort, settings.listen), 'listening');
  return () => {
    grpc.forceShutdown();
    http.close().closeAllConnections();
  };
}
