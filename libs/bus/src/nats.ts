import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { messageOf, UserError } from '@cordboard/errors';
import { readPemFile, readPemFiles } from '@cordboard/files';
import type { Settings } from '@cordboard/settings';
import { atMostEvery } from '@cordboard/time';
import {
  AuthorizationError,
  connect,
  type ConnectionOptions,
  createInbox,
  type NatsConnection,
  PermissionViolationError,
} from '@nats-io/transport-node';
import { ConstantBackoff, handleWhen, retry } from 'cockatiel';
import { hangUpInTime, watchSockets } from './hang-up';

export const PING_EVERY_MS = 1000;
export const SILENT_AFTER_MS = 4000;
const RETRY_MS = 200;
const DIAL_MS = 2000;
/** Enough to dial each node of the largest cluster. */
const CONNECT_WITHIN_MS = 6 * DIAL_MS;

export const UPDATE_PERMISSIONS = 'give NATS the nats-users.conf of this release';

interface Notes {
  readonly inboxPrefix: string;
  preferred?: string | undefined;
}

const notesOn = new WeakMap<NatsConnection, Notes>();

/** A new subject for replies, among those that the connection's user may hear. */
export const inboxOf = (nats: NatsConnection): string => createInbox(notesOn.get(nats)?.inboxPrefix);

/** The next time that the connection is dialled, this server is tried first. */
export function preferServer(nats: NatsConnection, address: string | undefined): void {
  const notes = notesOn.get(nats);
  if (notes) notes.preferred = address;
}

/** The client asks for the files at each connection, so a renewed certificate needs no restart. */
function tlsOptions({ tls }: Settings['nats'], urls: URL[]): ConnectionOptions['tls'] {
  // To tell a fault early.
  readPemFiles('nats.tls', tls);
  const hosts = urls.map(({ hostname }) => hostname.replace(/^\[|]$/g, ''));
  const options = {
    get ca() {
      return tls.ca && readPemFile('nats.tls.ca', tls.ca).toString();
    },
    get cert() {
      return tls.cert && readPemFile('nats.tls.cert', tls.cert).toString();
    },
    get key() {
      return tls.key && readPemFile('nats.tls.key', tls.key).toString();
    },
    // For a server that is known by its address, the client would ask for a certificate of "localhost".
    checkServerIdentity(name: string, certificate: PeerCertificate): Error | undefined {
      const faults = (name === 'localhost' ? hosts : [name]).map((host) => checkServerIdentity(host, certificate));
      return faults.includes(undefined) ? undefined : faults[0];
    },
  };
  return options;
}

function urlsIn(list: string): URL[] {
  const texts = list.split(',').map((url) => (url.includes('://') ? url.trim() : `nats://${url.trim()}`));
  if (!texts.every((text) => URL.canParse(text))) throw new UserError('nats.url must be URLs, separated by commas');
  return texts.map((text) => new URL(text));
}

/** The client goes round a cluster for ever if each node greets it and then hangs up, as one does that refuses its certificate. */
function connectOrGiveUp(options: ConnectionOptions): Promise<NatsConnection> {
  const cause = 'no server of nats.url has let us in; one that hangs up may want a certificate (nats.tls.cert)';
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new UserError(cause)), CONNECT_WITHIN_MS);
    void connect(options)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/** Replies come to `<nats.inboxPrefix>.<name>`, so that the server can keep one service from hearing another's. */
export async function connectToNats(
  { nats }: Settings,
  name: string,
  onWait: (cause: string) => void = () => undefined,
): Promise<NatsConnection> {
  if (!nats.url) throw new UserError('nats.url is not set; "cordboard up" starts a server and sets it');
  const urls = urlsIn(nats.url);
  const inUrl = [urls[0]?.username, urls[0]?.password].map((part) => decodeURIComponent(part ?? ''));
  const [user, pass] = nats.user ? [nats.user, nats.password] : inUrl;
  const secure = urls.some(({ protocol }) => protocol === 'tls:') || nats.tls.ca || nats.tls.cert;
  const notes: Notes = { inboxPrefix: `${nats.inboxPrefix}.${name.replace(/[^\w-]/g, '-')}` };
  const options: ConnectionOptions = {
    // By name, so that each node's certificate is checked against its own. This is the only use of the system's
    // resolver while a service runs, so a silent name holds up nothing else.
    servers: urls.map(({ host }) => host),
    ...(pass ? { user, pass } : { token: nats.token ?? (user || undefined) }),
    ...(secure && { tls: tlsOptions(nats, urls) }),
    name,
    inboxPrefix: notes.inboxPrefix,
    timeout: DIAL_MS,
    noAsyncTraces: true,
    maxReconnectAttempts: -1,
    reconnectTimeWait: RETRY_MS,
    reconnectJitterTLS: RETRY_MS,
    reconnectToServer(pool) {
      const preferred = pool.find(({ listen }) => listen === notes.preferred);
      notes.preferred = undefined;
      return preferred ?? null;
    },
    // A node that is frozen keeps its connections open. This is how we come to leave it for another.
    pingInterval: PING_EVERY_MS,
    maxPingOut: SILENT_AFTER_MS / PING_EVERY_MS,
  };
  const deadline = performance.now() + 1000 * (nats.waitSeconds ?? 0);
  const causeOf = (error: unknown): string => `cannot connect to the NATS server of nats.url: ${messageOf(error)}`;
  const mayPass = (error: unknown): boolean =>
    !(error instanceof UserError || error instanceof AuthorizationError) && performance.now() < deadline;
  const whileAway = retry(handleWhen(mayPass), { backoff: new ConstantBackoff(RETRY_MS) });
  let told = '';
  whileAway.onRetry((failure) => {
    if ('error' in failure && causeOf(failure.error) !== told) onWait((told = causeOf(failure.error)));
  });
  watchSockets();
  try {
    const connection = await whileAway.execute(() => connectOrGiveUp(options));
    notesOn.set(connection, notes);
    void hangUpInTime(connection);
    return connection;
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(causeOf(error));
  }
}

/** Reports what the server refuses, such as a subject that our user may not touch. Otherwise that shows only as silence. */
export async function reportNatsErrors(nats: NatsConnection, report: (cause: string) => void): Promise<void> {
  const tell = atMostEvery(PING_EVERY_MS, report);
  for await (const status of nats.status()) {
    if (status.type !== 'error') continue;
    const advice = status.error instanceof PermissionViolationError ? `; ${UPDATE_PERMISSIONS}` : '';
    tell(`NATS: ${status.error.message}${advice}`);
  }
}
