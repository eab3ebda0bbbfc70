import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { isIP } from 'node:net';
import { answerProbe, type Health, replyInText } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import type { TlsCredentials } from '@cordboard/sip';
import type { Api } from './api';
import { limitConnections } from './connection-limit';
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
  const listener: RequestListener = (request, response) => {
    if (answerProbe(request, response, health)) return;
    response.setHeaders(GUARDS);
    if (!isOurHost(request, settings)) return replyInText(response, 421, 'this host name is not in api.allowedHosts');
    const [path = ''] = (request.url ?? '').split('?');
    if (path.startsWith('/api/')) {
      if (isCrossSite(request)) return replyInText(response, 403, 'a request from another site is refused');
      return void answerApiCall(api, path.slice('/api/'.length), request, response);
    }
    if (path === '/metrics') return void answerScrape(api, metrics, request, response);
    const reads = request.method === 'GET' || request.method === 'HEAD';
    if (!reads || !files.serve(path, request, response)) replyInText(response, 404, 'not found');
  };
  const server = tls ? createTlsServer({ cert: tls.cert, key: tls.key }, listener) : createServer(listener);
  limitConnections(server, MAX_CONNECTIONS, ({ url = '' }) => /^\/(api\/|metrics)/.test(url));
  return server;
}
