import { runningSettings } from '@cordboard/api-client';
import { backup, restore } from '@cordboard/backup';
import { defineDoctor } from '@cordboard/doctor';
import { loadSettings } from '@cordboard/settings';
import { Command } from 'commander';
import { version } from '../../../package.json';
import { checkStart } from './check';
import { defineCompletionCommands } from './completion/commands';
import { defineInspectCommands } from './inspect/commands';
import { defineKeyCommands } from './keys/commands';
import { printLabAccounts } from './lab-accounts';
import { placeLabCall } from './lab-call';
import { listLabExamples, runLabExample } from './lab-example';
import { rebuild } from './rebuild';
import { restart } from './restart';
import { printStatus } from './status';
import { defineSubscriberFileCommands } from './subscriber-commands';
import { defineTrace } from './trace/trace';
import { up, type UpOptions } from './up/up';

interface Options {
  readonly config?: string;
  readonly keep?: string;
  readonly replace?: string;
  readonly json?: boolean;
  readonly counters?: boolean;
}

const command = (parent: Command, name: string, description: string): Command =>
  parent.command(name).description(description).option('-c, --config <file>', 'settings, in YAML or JSON');

/** Every command, with its help. "npm run docs" writes docs/reference/commands.md from it. */
export const program = new Command('cordboard')
  .description('An IMS core: S-CSCF, I-CSCF and an access edge')
  .version(version);

command(program, 'up', 'run the whole core on this machine')
  .option('--once', 'place a lab call, print its ladder and stop; exit 0 only if it worked')
  .option('--compact', 'run the services on the call path in one process, which needs less CPU')
  .action((options: UpOptions) => up(options));

command(
  program,
  'status',
  'show services, peers, rates, registrations and calls; exit 0 only if every replica is ready and requests succeed',
)
  .option('--counters', 'also show the counters of each service')
  .option('--json', 'print JSON')
  .action(async (options: Options) => {
    if (!(await printStatus(runningSettings(options.config), options))) process.exitCode = 1;
  });

defineTrace(command(program, 'trace <subscriber>', "follow one subscriber's SIP and Cx live, as a ladder"));
defineDoctor(command(program, 'doctor', 'check the settings and all that they name; exit 0 only if there is no fault'));

command(program, 'check [service...]', 'check that these services, or all, can read the settings and their files')
  .option('--addresses', 'also check that this machine has the addresses that they listen on')
  .action(async (names: string[], options: Options & { addresses?: boolean }) => {
    await checkStart(loadSettings(options.config), names, options.addresses);
    console.log('The settings are valid.');
  });

command(program, 'restart [service...]', 'restart the replicas of these services, or of all, one at a time').action(
  (names: string[], options: Options) => restart(runningSettings(options.config), names),
);

command(
  program,
  'backup <path>',
  'write the log and the keys to a file, or to a dated one in a folder, whether the core runs or not',
)
  .option('--keep <n>', "then remove all but so many of the folder's dated backups")
  .action((path: string, options: Options) => backup(loadSettings(options.config), path, options.keep));
command(program, 'restore <file>', 'read a backup into a new dataDir, or into a NATS that has no log')
  .option('--replace <saved>', 'if the NATS of nats.url has a log, save it in this new file, and then replace it')
  .action((file: string, options: Options) => restore(loadSettings(options.config), file, options.replace));
command(program, 'rebuild', 'rebuild the database of a running core from the log').action((options: Options) =>
  rebuild(runningSettings(options.config)),
);

defineKeyCommands(program, command);

const subscriber = program
  .command('subscriber')
  .description('look into subscribers and act on them; and edit those of the lab');
defineInspectCommands(program, subscriber, command);
defineSubscriberFileCommands(subscriber, command);

const lab = program.command('lab').description('use the lab subscribers');
command(lab, 'call', 'register two lab phones with a running core, and have one call the other')
  .option('--json', 'print only its Call-ID, as JSON')
  .action((options: Options) => placeLabCall(runningSettings(options.config), false, options.json));
command(lab, 'accounts', 'print the account settings for a softphone, passwords included').action((options: Options) =>
  printLabAccounts(loadSettings(options.config)),
);
lab
  .command('example [name]')
  .description('run a worked service on a core of its own, or list them; exit 0 only if it went as described')
  .action((name?: string) => (name === undefined ? listLabExamples() : runLabExample(name)));

defineCompletionCommands(program);
