import { connectToNats } from '@cordboard/bus';
import { messageOf } from '@cordboard/errors';
import { databaseFault, openDatabase } from '@cordboard/read-model';
import type { Settings } from '@cordboard/settings';
import { findNatsServer, findPostgres, OLDEST } from '@cordboard/supervisor';
import { jetstreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { BAD_CERTIFICATE, fault, type Finding, fixFor, inTime, ok, UNKNOWN_NAME, warning } from './finding';

const NATS_FIXES: [RegExp, string][] = [
  [/authori[sz]ation|authentication/i, 'Set nats.token, or nats.user and nats.password, to what the server expects.'],
  [UNKNOWN_NAME, 'Correct the host name in nats.url.'],
  [BAD_CERTIFICATE, "Check nats.tls, and that the server's certificate is for the host in nats.url."],
];
const POSTGRES_FIXES: [RegExp, string][] = [
  [/password|role .* does not exist/i, 'Correct the user and password in postgres.url.'],
  [/database .* does not exist/, 'Make it with "createdb", or correct its name in postgres.url.'],
  [/pg_hba/, "Let this machine in, in the server's pg_hba.conf."],
  [UNKNOWN_NAME, 'Correct the host name in postgres.url.'],
  [BAD_CERTIFICATE, 'Check sslmode and sslrootcert in postgres.url.'],
];
const NEARLY_FULL = 0.9;

/** Without the credentials that a URL may hold. */
function placeIn(url: string, scheme: string): string {
  const whole = url.includes('://') ? url : `${scheme}://${url}`;
  return (URL.canParse(whole) && new URL(whole).host) || `${scheme}.url`;
}

/** The finder fetches nothing for a program that the settings name. */
async function checkProgram(name: string, find: (() => Promise<unknown>) | undefined): Promise<Finding[]> {
  try {
    await find?.();
    return [ok(`"cordboard up" runs its own ${name}`)];
  } catch (error) {
    return [fault(messageOf(error), `Correct the setting, or remove it so that "cordboard up" finds a ${name}.`)];
  }
}

async function checkJetStream(connection: NatsConnection, { nats }: Settings, place: string): Promise<Finding> {
  const { version = '', jetstream, cluster } = connection.info ?? {};
  const copies = nats.streamReplicas ?? nats.nodes;
  const oldest = copies > 1 ? 10 : 9;
  const [major = 0, minor = 0] = version.split('.').map(Number);
  if (!jetstream) return fault(`${place} has no JetStream`, 'Start nats-server with --jetstream.');
  if (major < 2 || (major === 2 && minor < oldest))
    return fault(`${place} is nats-server ${version}`, `Upgrade it to 2.${oldest} or later.`);
  if (copies > 1 && !cluster)
    return fault(`${place} is in no cluster, and cannot keep ${copies} copies`, 'Set nats.streamReplicas to 1.');
  try {
    const { storage, limits } = await inTime(
      (await jetstreamManager(connection, { checkAPI: false })).getAccountInfo(),
    );
    if (limits.max_storage > 0 && storage > NEARLY_FULL * limits.max_storage)
      return warning(`the account has used ${storage} of its ${limits.max_storage} bytes`, 'Raise its max_file.');
  } catch (error) {
    // A service's own user may ask only about its streams.
    if (!/permission/i.test(messageOf(error)))
      return fault(
        `JetStream does not work at ${place}: ${messageOf(error)}`,
        'Enable JetStream for the account. In a cluster, most of the nodes must be up.',
      );
  }
  return ok(`${place} answers, and is nats-server ${version} with JetStream`);
}

async function checkNatsNode(settings: Settings, url: string, name: string): Promise<Finding> {
  const place = placeIn(url, 'nats');
  let connection: NatsConnection | undefined;
  try {
    const nats = { ...settings.nats, url, waitSeconds: undefined };
    connection = await inTime(connectToNats({ ...settings, nats }, name));
    return await checkJetStream(connection, settings, place);
  } catch (error) {
    const cause = messageOf(error).replace(/^cannot connect to .*?nats\.url: /, '');
    const fix = fixFor(
      cause,
      NATS_FIXES,
      'Start nats-server there, or correct nats.url. A firewall may be in the way.',
    );
    return fault(`cannot use ${place}: ${cause}`, fix);
  } finally {
    void connection?.close();
  }
}

export function checkNats(settings: Settings, name = 'doctor'): Promise<Finding[]> {
  const { nats } = settings;
  const find = (): Promise<string> => findNatsServer(nats, AbortSignal.abort());
  if (!nats.url) return checkProgram('nats-server', nats.serverBinary ? find : undefined);
  const urls = nats.url.split(',').map((url) => url.trim());
  // The credentials in the first URL are for all of them.
  const credentials = /^(?:\w+:\/\/)?(.*@)/.exec(urls[0] ?? '')?.[1] ?? '';
  const withCredentials = (url: string): string =>
    url.replace(/^(\w+:\/\/)?(.*@)?/, (_, scheme: string = '') => scheme + credentials);
  return Promise.all(urls.map((url) => checkNatsNode(settings, withCredentials(url), name)));
}

const POSTGRES_STATE = `select current_setting('server_version_num')::int / 10000 as major,
  current_setting('transaction_read_only') = 'on' as "readOnly",
  has_database_privilege(current_database(), 'create') as "mayCreate",
  to_regclass('public.dialogs') is not null as migrated`;

export async function checkPostgres({ postgres: { url, binDir } }: Settings): Promise<Finding[]> {
  const find = (): Promise<unknown> => findPostgres(binDir, undefined, AbortSignal.abort());
  if (!url) return checkProgram('PostgreSQL', binDir ? find : undefined);
  const place = placeIn(url, 'postgres');
  const pool = openDatabase(url, () => undefined, { max: 1 }).$client;
  try {
    type State = { major: number; readOnly: boolean; mayCreate: boolean; migrated: boolean };
    const {
      major = 0,
      readOnly,
      mayCreate,
      migrated,
    } = (await inTime(pool.query<State>(POSTGRES_STATE))).rows[0] ?? {};
    if (major < OLDEST) return [fault(`${place} is PostgreSQL ${major}`, `Upgrade it to ${OLDEST} or later.`)];
    if (readOnly)
      return [fault(`${place} is read-only`, 'Name the primary in postgres.url, and a user who may write.')];
    if (!mayCreate && !migrated)
      return [fault(`the user may not make tables at ${place}`, 'Make that user the owner of the database.')];
    return [ok(`${place} answers, and is PostgreSQL ${major}`)];
  } catch (error) {
    // Beneath the pool's time-out lies only a connection that it has closed itself.
    const cause = /timeout/.test(messageOf(error)) ? messageOf(error) : databaseFault(error);
    const otherwise = 'Start PostgreSQL there, or correct postgres.url. A firewall may be in the way.';
    return [fault(`cannot use ${place}: ${cause}`, fixFor(cause, POSTGRES_FIXES, otherwise))];
  } finally {
    void pool.end();
  }
}
