// A program of its own: brings the schema up to date and exits. It needs no NATS.
import { reportFatal, UserError } from '@cordboard/errors';
import { databaseFault, isRefusal, openDatabase } from '@cordboard/read-model';
import { loadSettings } from '@cordboard/settings';
import { ConstantBackoff, handleWhen, retry } from 'cockatiel';
import { migrateOnce } from './migration';

/** The server may have been started at the same moment. */
const WAIT_MS = 120_000;
const RETRY_MS = 500;

async function run(): Promise<void> {
  const { url } = loadSettings().postgres;
  if (!url) throw new UserError('postgres.url is not set');
  // A migration may take long on a large table, and so may the wait for another process's turn.
  const database = openDatabase(url, () => undefined, { query_timeout: 0 });
  const fail = (error: unknown): never => {
    throw new UserError(`cannot migrate the database of postgres.url: ${databaseFault(error)}`);
  };
  const deadline = performance.now() + WAIT_MS;
  const mayPass = handleWhen((error) => !isRefusal(error) && performance.now() < deadline);
  const whileAway = retry(mayPass, { backoff: new ConstantBackoff(RETRY_MS) });
  let told = '';
  whileAway.onRetry((failure) => {
    const cause = 'error' in failure ? databaseFault(failure.error) : '';
    if (cause !== told) console.log(`Waiting for PostgreSQL: ${(told = cause)}`);
  });
  await whileAway.execute(() => database.$client.query('select 1')).catch(fail);
  await migrateOnce(database).catch(fail);
  console.log('The schema is up to date.');
}

// As process 1 of a container, it would otherwise ignore these. An unfinished migration is rolled back.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
void run()
  .catch((error: unknown) => reportFatal('migrate', error))
  .finally(() => process.stdout.write('', () => process.exit()));
