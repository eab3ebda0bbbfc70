import { headerOfBackup } from '@cordboard/backup';
import { UserError } from '@cordboard/errors';
import { loadSettings, releaseOf, type Settings } from '@cordboard/settings';
import type { Command } from 'commander';
import { listKeys, retireKey, rotateKey } from './in-data-dir';
import { listKeysInUse, patchKeys } from './in-secret';
import { retirement, rotation } from './secret-patches';

interface Options {
  readonly config?: string;
  readonly force?: boolean;
  readonly patch?: boolean;
}

type Define = (parent: Command, name: string, description: string) => Command;

const PATCH = 'in a pod: read the Secret from standard input, and print the patch for it';

/** In a pod of the chart the keys are in a Secret, and elsewhere in the data directory. */
function change(
  options: Options,
  inDataDir: (settings: Settings) => Promise<void>,
  inSecret: Parameters<typeof patchKeys>[2],
): Promise<void> {
  const settings = loadSettings(options.config);
  const release = releaseOf(settings);
  if (release) return patchKeys(release, options, inSecret);
  if (options.patch) throw new UserError('--patch works only in a pod of the Helm chart');
  return inDataDir(settings);
}

export function defineKeyCommands(program: Command, command: Define): void {
  const keys = program.command('keys').description('manage the cluster keys');
  command(keys, 'list', 'show which key signs, and until when the others are needed').action(({ config }: Options) => {
    const settings = loadSettings(config);
    return releaseOf(settings) && settings.clusterKeys.length === 0 ? listKeysInUse(config) : listKeys(settings);
  });
  command(keys, 'rotate', 'make a new key, and sign with it once every replica has it')
    .option('--patch', PATCH)
    .action((options: Options) => change(options, rotateKey, rotation));
  command(keys, 'retire <key>', 'remove a key that no longer signs')
    .option('--force', 'retire it even if phones and calls may still need it')
    .option('--patch', PATCH)
    .action((name: string, { force = false, ...options }: Options) =>
      change(
        options,
        (settings) => retireKey(settings, name, force),
        (settings, secret) => retirement(settings, secret, name, force),
      ),
    );
  keys
    .command('recover <backup>')
    .description("print the keys of a backup, as a patch for the chart's Secret")
    .action(async (file: string) => {
      const { clusterKeys, gruuNamespace } = await headerOfBackup(file);
      console.log(
        JSON.stringify({ stringData: { 'cluster-keys': clusterKeys.join(','), 'gruu-namespace': gruuNamespace } }),
      );
    });
}
