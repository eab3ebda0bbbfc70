import { join, relative } from 'node:path';
import { UserError } from '@cordboard/errors';
import { EXAMPLES, profilePaths, runExample, withScratchCore } from '@cordboard/lab';
import { commandLine, printable, table } from '@cordboard/terminal';

/** The bundle lies in dist/. */
const FOLDER = join(__dirname, '..', 'examples');

export function listLabExamples(): void {
  console.log(table(EXAMPLES.map(({ name, summary }) => [name, summary])));
  console.log(`\nRun one with: ${commandLine('lab example NAME')}`);
}

/** Throws a UserError unless the example goes as it says. */
export async function runLabExample(name: string): Promise<void> {
  const example = EXAMPLES.find((one) => one.name === name);
  if (!example)
    throw new UserError(`there is no example "${printable(name)}"; try ${EXAMPLES.map((one) => one.name).join(', ')}`);
  const stopping = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => stopping.abort(new UserError('stopped before the example was over')));
  // A pipe that has closed must not keep us from cleaning up.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  const profiles = profilePaths(join(FOLDER, name)).map((path) => relative(process.cwd(), path));
  console.log(`${example.story.join('\n')}\n\nProfile: ${profiles.join(', ')}\nStarting a core of its own…`);
  const { ladder, visits, failure } = await withScratchCore(stopping.signal, (core) =>
    runExample(example, { ...core, folder: FOLDER }),
  );
  console.log(`\n${ladder}\n`);
  const rows = visits.map(({ method, target, servedUser }) => [`${method} ${target}`, `P-Served-User: ${servedUser}`]);
  if (rows.length > 0) console.log(`The application server got:\n${table(rows, '  ')}\n`);
  if (failure !== undefined) throw new UserError(`the example failed: ${printable(failure)}`);
  console.log('The example went as described.');
}
