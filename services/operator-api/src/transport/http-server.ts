import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { isIP } from 'node:net';
import { type Health, limitConnections, replyInText, routerWithProbes } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import type { TlsCredentials } from '@cordboard/sip';
import type { Api } from './api';
import type { ConsoleFiles } from './console-files';
import { answerApiCall } from './http-api';
import { answerScrape } from './http-metrics';

const MAX_CONNECTIONS = 512;
const GUARDS = new Map([
  ['Content-Security-Policy', "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"],
  ['Cross-Origin-Resource-Policy', 'same-origin'],
  ['Referrer-Policy', 'no-referrer'],
  ['X-Content-Type-Options', 'nosniff'],
]);

export interface HttpParts {
  readonly settings: Settings['api'];
  readonly tls: TlsCredentials | undefined;
  readonly api: Api;
  readonly files: ConsoleFiles;
  health(): Promise<Health>;
  /** Of every process. Undefined while metrics are off. */
  readonly metrics: (() => Promise<string>) | undefined;
}

/** DNS rebinding needs a name that the attacker owns, so an address is safe. */
function isOurHost({ headers }: IncomingMessage, { host, allowedHosts }: Settings['api']): boolean {
  const name =
    /^(?:\[(.+)\]|([^:]+?)\.?)(?::\d+)?$/
      .exec(headers.host?.toLowerCase() ?? '')
      ?.slice(1)
      .join('') ?? '';
  return isIP(name) !== 0 || ['localhost', host?.toLowerCase(), ...allowedHosts].includes(name);
}

/** No credential is sent unless a script adds it, so this is a second line of defence. */
function isCrossSite({ headers }: IncomingMessage): boolean {
  const site = headers['sec-fetch-site'];
  if (site) return site !== 'same-origin' && site !== 'none';
  return headers.origin !== undefined && headers.origin.replace(/^https?:\/\//, '') !== headers.host;
}

/** The probes, the console and its way to the API. */
export function httpServer({ settings, tls, api, files, health, metrics }: HttpParts): Server {
  /** Every answer but a probe's has the guards, and is given only under a name of ours. */
  const guarded =
    <Rest extends unknown[]>(answer: (request: IncomingMessage, response: ServerResponse, ...rest: Rest) => unknown) =>
    (request: IncomingMessage, response: ServerResponse, ...rest: Rest): void => {
      response.setHeaders(GUARDS);
      if (isOurHost(request, settings)) answer(request, response, ...rest);
      else replyInText(response, 421, 'this host name is not in api.allowedHosts');
    };
  const serveConsole: RequestListener = (request, response) => {
    const [path = ''] = (request.url ?? '').split('?');
    const reads = request.method === 'GET' || request.method === 'HEAD';
    if (!reads || !files.serve(path, request, response)) replyInText(response, 404, 'not found');
  };
  const callApi = (request: IncomingMessage, response: ServerResponse, params: { '*'?: string }): unknown =>
    isCrossSite(request)
      ? replyInText(response, 403, 'a request from another site is refused')
      : answerApiCall(api, params['*'] ?? '', request, response);
  const router = routerWithProbes(health, guarded(serveConsole));
  router.all('/api/*', guarded(callApi));
  router.all(
    '/metrics',
    guarded((request, response) => answerScrape(api, metrics, request, response)),
  );
  const listener: RequestListener = (request, response) => void router.lookup(request, response);
  const server = tls ? createTlsServer({ cert: tls.cert, key: tls.key }, listener) : createServer(listener);
  limitConnections(server, MAX_CONNECTIONS, ({ url = '' }) => /^\/(api\/|metrics)/.test(url));
  return server;
}
