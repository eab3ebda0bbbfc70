import { messageOf, UserError } from '@cordboard/errors';
import { loadSettings, releaseOf, type Settings } from '@cordboard/settings';
import { DataDir } from '@cordboard/supervisor';
import { printable } from '@cordboard/terminal';
import type { Command } from 'commander';
import { checkCore } from './core';
import { checkDns } from './dns';
import { type Checks, fault, type Finding, inTime, ok, PATIENCE_MS } from './finding';
import { checkHss } from './hss';
import { checkDisk, checkKernel, checkPorts } from './machine';
import { checksInPod } from './pod';
import { checkNats, checkPostgres } from './servers';
import { checkSettings } from './settings';
import { checkTls } from './tls';

interface DoctorOptions {
  readonly config?: string;
  readonly json?: boolean;
  readonly strict?: boolean;
}

type Result = Finding & { readonly check: string };

const CHECK_WITHIN_MS = 5 * PATIENCE_MS;

function checksOf(given: Settings, notes: string[]): Checks {
  const dataDir = new DataDir(given.dataDir);
  const running = dataDir.isRunning() ? loadSettings(dataDir.runningSettings, {}) : undefined;
  const core = checkCore(given, running);
  const samePeers =
    !running || given.hss.peers.length === 0 || JSON.stringify(given.hss) === JSON.stringify(running.hss);
  return {
    settings: () => checkSettings(given, running, notes),
    tls: () => checkTls(given),
    ports: async () =>
      !running && (await core).status ? [ok('not tried, since the core runs')] : checkPorts(given, running),
    disk: () => checkDisk(given, !!running),
    kernel: () => checkKernel(),
    dns: () => checkDns(given),
    // Where the settings name no server, the running core has its own.
    nats: () => checkNats(given.nats.url ? given : (running ?? given)),
    postgres: () => checkPostgres(given.postgres.url ? given : (running ?? given)),
    async hss() {
      const services = (samePeers && (await core).status?.services) || [];
      const adapters = services.filter(({ service }) => service === 'hss-adapter');
      return checkHss(given, adapters);
    },
    core: async () => (await core).findings,
  };
}

async function examine(config: string | undefined): Promise<Result[]> {
  const notes: string[] = [];
  let checks: Checks;
  try {
    const given = loadSettings(config, process.env, (note) => notes.push(note));
    const release = releaseOf(given);
    checks = release ? checksInPod(given, release, notes) : checksOf(given, notes);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const fix = 'Correct it, and run doctor again: nothing else can be checked until the settings are read.';
    checks = { settings: () => [fault(error.message, fix)] };
  }
  const results = Object.entries(checks).map(async ([check, run]) => {
    const findings = await inTime(Promise.resolve().then(run), CHECK_WITHIN_MS).catch((error: unknown) => [
      fault(`it could not be checked: ${messageOf(error)}`, 'Mend the other faults, and run doctor again.'),
    ]);
    return findings.map((finding) => ({ check, ...finding }));
  });
  return (await Promise.all(results)).flat();
}

const counted = (count: number, noun: string): string => `${count || 'no'} ${noun}${count === 1 ? '' : 's'}`;

function print(results: Result[], faults: number, warnings: number): void {
  for (const { level, check, text, fix } of results) {
    const label = `${(level === 'fault' ? 'FAULT' : level).padEnd(9)}${check.padEnd(10)}`;
    console.log(label + printable(text.replace(/\s+/g, ' ')));
    if (fix) console.log(`${' '.repeat(label.length)}Fix: ${printable(fix)}`);
  }
  console.log(`\nFound ${counted(faults, 'fault')} and ${counted(warnings, 'warning')}.`);
}

async function doctor({ config, json, strict }: DoctorOptions): Promise<void> {
  const findings = await examine(config);
  const countOf = (wanted: Finding['level']): number => findings.filter(({ level }) => level === wanted).length;
  const [faults, warnings] = [countOf('fault'), countOf('warning')];
  if (json) console.log(JSON.stringify({ faults, warnings, findings }, null, 2));
  else print(findings, faults, warnings);
  if (faults > 0 || (strict && warnings > 0)) process.exitCode = 1;
}

export function defineDoctor(command: Command): void {
  command
    .option('--json', 'print JSON')
    .option('--strict', 'exit 1 for a warning too')
    .addHelpText('after', '\nIt works whether or not the core runs, and contacts only what the settings name.')
    .action((options: DoctorOptions) => doctor(options));
}
