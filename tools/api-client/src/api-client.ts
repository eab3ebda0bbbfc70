import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { userInfo } from 'node:os';
import { checkServerIdentity } from 'node:tls';
import { encode, grpcPath, type Rpc } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { readPemFile } from '@cordboard/files';
import { isWildcard, loadSettings, releaseOf, type Settings } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';
import { DataDir } from '@cordboard/supervisor';
import { execIn, NextStep, ownArguments, printable } from '@cordboard/terminal';
import { Client, credentials, Metadata, type ServiceError, status } from '@grpc/grpc-js';

const DEADLINE_MS = 10_000;
/** What these say is about the request, and needs no word of the API. */
const PLAIN = [status.INVALID_ARGUMENT, status.NOT_FOUND, status.FAILED_PRECONDITION];

/** An address to connect to, for one that is listened on. */
export const reachable = (address: string): string =>
  !isWildcard(address) ? address : address === '::' ? '::1' : '127.0.0.1';

export const apiHost = ({ api }: Settings): string => api.host ?? reachable(api.listen);
export const usesTls = ({ api }: Settings): boolean => !!(api.tls.ca ?? api.tls.cert);

/** Those of the core that runs on this dataDir, which has filled in the token; or else the settings as they are given. */
export function runningSettings(configFile: string | undefined): Settings {
  const given = loadSettings(configFile);
  const file = new DataDir(given.dataDir).runningSettings;
  if (!given.api.token && existsSync(file)) return loadSettings(file, {});
  const release = given.api.token ? undefined : releaseOf(given);
  if (release)
    throw new NextStep('this pod has no token for the API, so run this:', [
      execIn(release, 'operator-api', ownArguments()),
    ]);
  if (!given.api.token)
    throw new UserError(`Cordboard is not running on the dataDir ${given.dataDir}; for one elsewhere, set api.token`);
  return given;
}

function userName(): string {
  try {
    return (process.env.SUDO_USER ?? userInfo().username).replace(/[^ -~]/g, '?');
  } catch {
    // A container's user may have no name.
    return '';
  }
}

function connect(settings: Settings): { client: Client; metadata: Metadata; failure(error: ServiceError): UserError } {
  const { tls, grpcPort, token } = settings.api;
  const host = apiHost(settings);
  // The Service may lead to a pod on a node that is lost, and while NATS is away it leads nowhere.
  const dialled = settings.kubernetes.component === 'operator-api' ? reachable(settings.api.listen) : host;
  const address = printHostPort({ host: dialled, port: grpcPort });
  const trusted = tls.ca ?? tls.cert;
  // RFC 6066 3 allows no address as the server's name, so we send another and check the certificate for the address.
  const named = trusted && isIP(dialled) ? { 'grpc.ssl_target_name_override': 'cordboard' } : {};
  const security = trusted
    ? credentials.createSsl(readPemFile(`api.tls.${tls.ca ? 'ca' : 'cert'}`, trusted), null, null, {
        checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
      })
    : credentials.createInsecure();
  const metadata = new Metadata();
  metadata.set('authorization', `Bearer ${token}`);
  metadata.set('cordboard-user', userName());
  return {
    client: new Client(address, security, {
      ...named,
      'grpc.enable_http_proxy': 0,
      'grpc.max_receive_message_length': 2 ** 26,
    }),
    metadata,
    failure: ({ code, details }) =>
      new UserError(
        printable(PLAIN.includes(code) ? details : `the API at ${address} says ${status[code]}: ${details}`),
      ),
  };
}

export function callApi<Request, Response>(
  settings: Settings,
  rpc: Rpc<Request, Response>,
  request: Request,
  withinMs = DEADLINE_MS,
): Promise<Response> {
  const { client, metadata, failure } = connect(settings);
  return new Promise((resolve, reject) => {
    client.makeUnaryRequest(
      grpcPath(rpc),
      (message: Request) => encode(rpc.requestType, message),
      (bytes) => rpc.responseType.decode(bytes),
      request,
      metadata,
      // eslint-disable-next-line no-restricted-syntax -- gRPC turns it into a timer at once
      { deadline: Date.now() + withinMs },
      (error, response) => {
        client.close();
        if (error) reject(failure(error));
        else if (response) resolve(response);
      },
    );
  });
}

/** Ends without an error when the signal comes. */
export async function* streamApi<Request, Response>(
  settings: Settings,
  rpc: Rpc<Request, Response>,
  request: Request,
  signal: AbortSignal,
): AsyncIterable<Response> {
  const { client, metadata, failure } = connect(settings);
  const call = client.makeServerStreamRequest(
    grpcPath(rpc),
    (message: Request) => encode(rpc.requestType, message),
    (bytes) => rpc.responseType.decode(bytes),
    request,
    metadata,
  );
  const cancel = (): void => call.cancel();
  signal.addEventListener('abort', cancel);
  call.on('error', () => undefined);
  try {
    yield* call as AsyncIterable<Response>;
  } catch (error) {
    if (!signal.aborted) throw failure(error as ServiceError);
  } finally {
    cancel();
    client.close();
  }
}
