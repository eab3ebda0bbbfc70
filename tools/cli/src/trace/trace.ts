import { once } from 'node:events';
import { runningSettings, streamApi } from '@cordboard/api-client';
import { type Following, OperatorRpcs, type TraceResponse } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { printable } from '@cordboard/terminal';
import { type Command, InvalidArgumentError } from 'commander';
import { plural } from '../inspect/output';
import { LiveLadder } from './live-ladder';
import { PcapFile } from './pcap';

interface TraceOptions {
  readonly config?: string;
  readonly json?: boolean;
  readonly verbose?: boolean;
  readonly pcap?: string;
  readonly seconds?: number;
  readonly maxMessages?: number;
  readonly maxBytes?: number;
}

/** After Ctrl-C, for the messages that the API still holds to sort them. */
const LINGER_MS = 500;

function count(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('It must be a whole number from 1 to 999999999.');
  return Number(text);
}

const tell = (line: string): void => console.error(printable(line));

function announce({ identities, known, processes }: Following, first: boolean): void {
  tell(`${first ? 'Following' : 'Now following'} ${identities.join(', ')}`);
  if (!first) return;
  if (!known) tell('This subscriber is not registered, so their other identities are not known until they are.');
  tell(`Capturing in ${processes.join(', ')}. Ctrl-C ends the trace.`);
}

/** JSON.stringify leaves DEL, the C1 controls and format characters as they are. */
function jsonLine(response: TraceResponse): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const present = Object.fromEntries(Object.entries(response).filter(([, value]) => value));
  return JSON.stringify(present).replace(/[^ -~]/g, escape);
}

async function trace(settings: Settings, subscriber: string, options: TraceOptions): Promise<void> {
  const { json, verbose = false, pcap, seconds = 0, maxMessages = 0, maxBytes = 0 } = options;
  const stopping = new AbortController();
  // Under npm, Ctrl-C comes twice: from the terminal, and passed on.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => setTimeout(() => stopping.abort(), LINGER_MS));
  process.stdout.on('error', () => stopping.abort());
  const ladder = new LiveLadder(verbose);
  const request = { subscriber, seconds, maxMessages, maxBytes };
  let [messages, started, cause] = [0, false, ''];
  let file: PcapFile | undefined;
  try {
    for await (const response of streamApi(settings, OperatorRpcs.trace, request, stopping.signal)) {
      const { following, message, joined, ended } = response;
      // Only now, so that a trace which is refused leaves an earlier file alone.
      if (pcap) file ??= new PcapFile(pcap);
      if (message) file?.add(message);
      if (following && !json) announce(following, !started);
      if (joined && !json) tell(`${joined} captures from here on`);
      [messages, started, cause] = [messages + (message ? 1 : 0), true, ended];
      const lines = json ? [jsonLine(response)] : message ? ladder.add(message) : [];
      if (lines.length > 0 && !process.stdout.write(`${lines.join('\n')}\n`))
        await once(process.stdout, 'drain', { signal: stopping.signal }).catch(() => undefined);
    }
  } finally {
    file?.close();
  }
  const result = `${plural(messages, 'message')}${file ? `, in ${pcap}` : ''}`;
  if (!cause && !stopping.signal.aborted) throw new UserError(`the API broke off the trace after ${result}`);
  if (!json) tell(`The trace has ended${cause && `, as ${cause}`}: ${result}`);
}

export function defineTrace(command: Command): void {
  command
    .option('-v, --verbose', 'print each message whole')
    .option('--json', 'print a line of JSON for each message')
    .option('--pcap <file>', 'also write a file for Wireshark and tshark')
    .option('--seconds <number>', 'end after this long (default: 300, at most 3600)', count)
    .option('--max-messages <number>', 'end after this many messages (default: 10000, at most 50000)', count)
    .option(
      '--max-bytes <number>',
      'end before the messages exceed this many bytes (default: 16 MiB, at most 32 MiB)',
      count,
    )
    .addHelpText(
      'after',
      '\nThe subscriber is a SIP or tel URI, a private identity, a user name or a number, and need not be registered.' +
        '\nCredentials, keys and what users write are masked.\n\nExample:\n  cordboard trace alice --pcap alice.pcapng',
    )
    .action((subscriber: string, options: TraceOptions) => trace(runningSettings(options.config), subscriber, options));
}
