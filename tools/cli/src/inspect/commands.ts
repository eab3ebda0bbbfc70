import { runningSettings } from '@cordboard/api-client';
import { SESSION_CASE_NAMES } from '@cordboard/ims';
import { loadSettings, type Settings } from '@cordboard/settings';
import { type Command, Option } from 'commander';
import { replaceToken } from '../keys/replace-token';
import type { Define } from '../subscriber-commands';
import { printLink, userOf } from './access';
import { listActions, listCalls, listRegistrations, listRequests, releaseCall, search } from './calls';
import { explain, explainPast } from './explain';
import { parseLimit, parseTime } from './output';
import { deregister, erase, reauthenticate, showHistory, showSubscriber, watch } from './subscribers';

const WHO = 'any identity or number';
const at = (meaning: string): Option =>
  new Option('--at <time>', `${meaning}: 14:05, "2030-01-31 14:05:09", or 10m for ten minutes ago`).argParser((text) =>
    parseTime(text),
  );

/** For a command without an argument, and for one with. */
const bare =
  <Options>(run: (settings: Settings, options: Options) => Promise<void>) =>
  (options: Options & { config?: string }): Promise<void> =>
    run(runningSettings(options.config), options);
const given =
  <Argument, Options>(run: (settings: Settings, argument: Argument, options: Options) => Promise<void>) =>
  (argument: Argument, options: Options & { config?: string }): Promise<void> =>
    run(runningSettings(options.config), argument, options);

/** The commands that look into a running core, or act on it, through its API. */
export function defineInspectCommands(program: Command, subscriber: Command, define: Define): void {
  const command: Define = (...given) => define(...given).option('--json', 'print JSON');
  const list: Define = (...given) => command(...given).option('--limit <n>', 'the most to show', parseLimit, 50);

  command(program, 'search <query>', 'find subscribers and requests by a number, identity, Call-ID or ICID').action(
    given(search),
  );
  command(
    program,
    'explain [id]',
    'show each decision about a past call or registration, by its Call-ID or ICID; or try criteria',
  )
    .addOption(at('if several REGISTERs have this Call-ID, explain the last one before this time'))
    .option(
      '--message <file>',
      'test the criteria against the SIP request in this file, without sending it; - is standard input',
    )
    .option('--subscriber <who>', `whose criteria to try: ${WHO}`)
    .option('--profile <file>', 'try the criteria of this XML profile instead, which needs no running core')
    .addOption(
      new Option('--case <name>', 'the session case to try (default: originating)').choices(SESSION_CASE_NAMES),
    )
    .action(explain);
  list(program, 'requests', 'list past requests, the latest first, refused ones too')
    .option('--failed', 'only those that failed')
    .option('--subscriber <who>', `only those from or to this subscriber, named by ${WHO}`)
    .option('--method <name>', 'only those of one method')
    .action(bare(listRequests));
  list(program, 'registrations', 'list registered contacts')
    .option('--subscriber <who>', `only those of this subscriber, named by ${WHO}`)
    .action(bare(listRegistrations));
  command(program, 'watch [who]', 'print events as they happen, of everybody or of one subscriber')
    .option('--failed', 'only failures')
    .action(given(watch));
  list(program, 'actions', 'list what operators have done, and who asked').action(bare(listActions));

  const calls = program.command('calls').description('list, show and release calls');
  list(calls, 'list', 'list the calls in progress, the latest first')
    .option('--all', 'also list calls that have ended')
    .action(bare(listCalls));
  command(calls, 'show <call-id>', 'show a call, with its ladder and decisions').action(given(explainPast));
  command(calls, 'release <call-id>', 'end a call from the network; exit 0 only if there was one').action(
    given(releaseCall),
  );

  command(subscriber, 'show <who>', `show the contacts and filter criteria of a subscriber, named by ${WHO}`)
    .addOption(at('show them as they were at this time'))
    .action(given(showSubscriber));
  list(subscriber, 'history <who>', "list a subscriber's registrations and requests, and what operators did").action(
    given(showHistory),
  );
  command(
    subscriber,
    'deregister <who>',
    "end a subscriber's registration and calls; exit 0 only if there was a contact",
  )
    .option('--reject', 'tell their phones not to register again')
    .action(given(deregister));
  command(subscriber, 'reauthenticate <who>', "make a subscriber's phones register and authenticate again")
    .option(
      '--within <seconds>',
      'how long the phones have before their contacts expire (default: registration.reauthenticationSeconds)',
    )
    .action(given(reauthenticate));
  command(subscriber, 'erase <who>', "erase a subscriber's history for good")
    .option('--yes', 'confirm it')
    .action(given(erase));

  define(program, 'console', 'print a link that signs you in to the web console, good once, for 15 minutes')
    .option('--read-only', 'sign in with the read-only role')
    .action(bare((settings, { readOnly = false }: { readOnly?: boolean }) => printLink(settings, readOnly)));
  define(program, 'token', 'print the token for the API, or replace it')
    .option('--read-only', 'print the token that has the read-only role')
    .addOption(new Option('--replace', 'make a new one, which ends the old one and its sessions').conflicts('readOnly'))
    .action(
      async ({ config, readOnly = false, replace }: { config?: string; readOnly?: boolean; replace?: boolean }) =>
        replace
          ? replaceToken(loadSettings(config))
          : console.log((await userOf(runningSettings(config), readOnly)).token),
    );
}
