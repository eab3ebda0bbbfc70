import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '@cordboard/errors';
import { confined } from '../base/confinement';
import { type Command, run, tied, words } from '../base/processes';

export const RELEASE = 'bookworm';

/** The one that this machine's apt uses. */
async function mirror(): Promise<string> {
  const targets = await run([...words('apt-get indextargets --no-release-info --format'), '$(RELEASE) $(REPO_URI)']);
  const found = new RegExp(`^${RELEASE} (\\S+)`, 'm').exec(targets)?.[1];
  if (!found) throw new UserError(`apt has no source for Debian's "${RELEASE}"`);
  return found;
}

/** Lets apt download into a folder, with lists of its own, and unpacks what came. Nothing is installed. */
async function unpack(folder: string, args: Command, source?: string): Promise<void> {
  const apt = join(folder, 'apt');
  const archives = join(apt, 'archives');
  for (const name of ['lists', 'archives']) mkdirSync(join(apt, name, 'partial'), { recursive: true });
  const settings = [`Dir::State::lists=${apt}/lists`, `Dir::Cache=${apt}`, 'Debug::NoLocking=1', 'Acquire::Retries=3'];
  if (source) {
    writeFileSync(join(apt, 'sources.list'), `${source}\n`);
    settings.push(`Dir::Etc::sourcelist=${apt}/sources.list`, 'Dir::Etc::sourceparts=-');
  }
  const aptGet = tied(['apt-get', '-qq', ...settings.flatMap((setting) => ['-o', setting])]);
  await run([...aptGet, 'update']);
  await run([...aptGet, ...args], { cwd: archives });
  for (const file of readdirSync(archives).filter((name) => name.endsWith('.deb')))
    await run(['dpkg', '--extract', join(archives, file), folder]);
  rmSync(apt, { recursive: true });
}

/** Those of the packages, and of what they need, that this machine lacks. */
export const unpackMissing = (folder: string, packages: readonly string[]): Promise<void> =>
  unpack(folder, [...words('install --download-only --no-install-recommends'), ...packages]);

export const unpackFrom = async (release: string, folder: string, name: string): Promise<void> =>
  unpack(folder, ['download', name], `deb ${await mirror()} ${release} main`);

/** The files of a minimal system, as Debian's slim image has them. */
export async function bootstrap(root: string): Promise<void> {
  await run(confined(['debootstrap', '--variant=minbase', RELEASE, root, await mirror()], ['debian']));
  for (const name of [
    'dev',
    'var/cache/apt',
    'var/lib/apt/lists',
    'usr/share/doc',
    'usr/share/locale',
    'usr/share/man',
  ])
    rmSync(join(root, name), { recursive: true, force: true });
}
