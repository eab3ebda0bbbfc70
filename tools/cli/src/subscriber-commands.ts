import { buffer } from 'node:stream/consumers';
import { textOfFile } from '@cordboard/files';
import { loadSettings, type Settings } from '@cordboard/settings';
import {
  addSubscriber,
  count,
  describeOutcome,
  exportSubscribers,
  type Field,
  type ImportOptions,
  importSubscribers,
  removeSubscribers,
  Report,
} from '@cordboard/subscriber-csv';
import type { Command } from 'commander';
import { refuseEditsInPod } from './lab-in-pod';

interface Options {
  readonly config?: string;
}

type Cells = Partial<Record<Field, string>>;
/** Makes a subcommand that has the options common to all. */
export type Define = (parent: Command, name: string, description: string) => Command;

const FROM_INPUT = '; - reads it from standard input';

function labSettings({ config }: Options, report: Report): Settings {
  const settings = loadSettings(config);
  refuseEditsInPod(settings);
  if (settings.hss.peers.length > 0)
    report.notice('hss.peers is set, so "cordboard up" starts no lab HSS to serve these subscribers');
  return settings;
}

/** Arguments can be seen by other users of the machine, so a secret may come as a line of standard input. */
async function withSecrets(cells: Cells): Promise<Cells> {
  const asked = (['k', 'op', 'opc', 'password'] as const).filter((field) => cells[field] === '-');
  if (asked.length === 0) return cells;
  const lines = textOfFile(await buffer(process.stdin), 'standard input').split('\n');
  return { ...cells, ...Object.fromEntries(asked.map((field, index) => [field, lines[index] ?? ''])) };
}

/** The subcommands of `cordboard subscriber` that work on the lab's subscriber file. */
export function defineSubscriberFileCommands(parent: Command, command: Define): void {
  command(parent, 'import <file>', 'add or change lab subscribers from CSV, all or none; - is standard input')
    .option('--dry-run', 'check the file and say what would change')
    .option('--encoding <name>', 'how the file was saved, such as windows-1252, utf-16 or gbk (default: UTF-8)')
    .option('--replace', 'also remove every subscriber that is not in the file')
    .action(async (file: string, options: Options & ImportOptions) => {
      const report = new Report();
      const outcome = await importSubscribers(labSettings(options, report), file, options, report);
      console.log(describeOutcome(outcome, options));
    });

  command(parent, 'export [file]', 'write the lab subscribers as CSV, without keys and passwords')
    .option('--with-keys', 'include keys and passwords, in a file that only its owner can read')
    .action(async (name: string | undefined, { config, withKeys = false }: Options & { withKeys?: boolean }) => {
      const file = name === '-' ? undefined : name;
      const total = await exportSubscribers(loadSettings(config), file, withKeys, new Report());
      const secrets = `${withKeys ? 'with' : 'without'} keys and passwords`;
      if (file !== undefined) console.log(`Exported ${count(total, 'subscriber')} to ${file}, ${secrets}`);
    });

  command(parent, 'add', 'add one lab subscriber')
    .option('--imsi <digits>', 'the IMSI, from which identities are made')
    .option('--msisdn <numbers>', 'telephone numbers, with commas between them')
    .option('--impi <name>', 'the private identity')
    .option('--impu <uris>', 'public identities, with commas between them')
    .option('--k <hex>', `the key for IMS AKA${FROM_INPUT}`)
    .option('--op <hex>', `OP${FROM_INPUT}`)
    .option('--opc <hex>', `OPc${FROM_INPUT}`)
    .option('--amf <hex>', 'AMF (default: 8000)')
    .option('--sqn <number>', 'the first sequence number, in decimal or after 0x')
    .option('--password <text>', `the password for SIP digest${FROM_INPUT}`)
    // The message for a misspelt --option=value would show the value.
    .configureOutput({
      outputError: (message, write) => write(message.replace(/(unknown option '(?:--[^=']*|-\w?)).*'/, "$1'")),
    })
    .action(async ({ config, ...cells }: Options & Cells) => {
      const report = new Report();
      console.log(`Added ${await addSubscriber(labSettings({ config }, report), await withSecrets(cells), report)}`);
    });

  command(parent, 'remove <identity...>', 'remove lab subscribers by private identity or IMSI, all or none').action(
    async (names: string[], options: Options) => {
      const report = new Report();
      console.log(
        `Removed ${count(await removeSubscribers(labSettings(options, report), names, report), 'subscriber')}`,
      );
    },
  );
}
