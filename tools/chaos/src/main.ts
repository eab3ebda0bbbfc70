import { execFile } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { SERVICES } from '@cordboard/contracts';
import { messageOf, reportFatal, UserError } from '@cordboard/errors';
import { type ScratchCore, withScratchCore } from '@cordboard/lab';
import { loadSettings } from '@cordboard/settings';
import { ConstantBackoff, handleAll, retry } from 'cockatiel';
import { Command, InvalidArgumentError, Option } from 'commander';
import { audit } from './audit';
import { type Ender, type Established, Pair } from './calls';
import { Faults, type Kind, KINDS } from './faults';
import { Random } from './random';
import { comeAndGo, registrantOf } from './registrants';
import { Stage, timeOfDay } from './stage';

interface Options {
  readonly seed: string;
  readonly faults: number;
  readonly kinds: Kind[];
  readonly targets: string[];
  readonly natsNodes: string;
  readonly compact?: boolean;
  readonly logs?: string;
}

const TARGETS = [...SERVICES, 'nats', 'postgres'];
const [PAIRS, REGISTRANTS] = [9, 3];
const ENDERS: Ender[] = ['caller', 'callee', 'network'];

async function release(core: ScratchCore, callId: string): Promise<void> {
  const args = [join(__dirname, 'cli.js'), 'calls', 'release', callId, '--config', core.settingsFile];
  const policy = retry(handleAll, { maxAttempts: 9, backoff: new ConstantBackoff(1000) });
  await policy.execute(() => promisify(execFile)(process.execPath, args, { env: core.env }));
}

async function endOldCall(stage: Stage, pair: Pair, call: Established, ender: Ender): Promise<void> {
  if (ender !== 'network') return pair.hangUp(call, ender);
  await pair.refresh(call, 'callee');
  call.endedBy = ender;
  await release(stage.core, call.callId).catch((error: unknown) =>
    stage.violate(`the release failed: ${messageOf(error)}`),
  );
  await Promise.all([pair.expectBye(call, 'caller'), pair.expectBye(call, 'callee')]);
}

async function run(stage: Stage, faults: Faults, options: Options): Promise<string> {
  const random = (name: string): Random => new Random(`${options.seed} ${name}`);
  const [loadOver, callsOver] = [new AbortController(), new AbortController()];
  const oldCalls: [Pair, Established][] = [];
  while (oldCalls.length < PAIRS) {
    const pair = await Pair.start(stage, random(`pair ${oldCalls.length}`), callsOver.signal);
    const call = await pair.connect();
    if (!call) throw new UserError('a call failed before any fault');
    oldCalls.push([pair, call]);
  }
  const talking = Promise.all(oldCalls.map(([pair]) => pair.talk(loadOver.signal)));
  const registering = Promise.all(
    Array.from({ length: REGISTRANTS }, (_, index) => comeAndGo(stage, random(`user ${index}`), loadOver.signal)),
  );

  const witness = await Pair.start(stage, random('witness'), callsOver.signal);
  const proofs: Established[] = [];
  const pauses = random('pauses');
  for (let number = 1; number <= options.faults; number++) {
    await sleep(pauses.between(500, 2000));
    console.log(`${timeOfDay()} ${number}. ${await faults.strike()}`);
    proofs.push(...(await witness.proveRecovery()));
  }
  loadOver.abort();
  const calls = [...(await talking).flat(), ...proofs];
  const registrants = (await registering).flat();
  registrants.push(
    ...oldCalls.flatMap(([{ caller, callee }]) => [registrantOf(caller, true), registrantOf(callee, true)]),
  );

  const settings = loadSettings(join(stage.core.dataDir, 'run/settings.json'), {});
  const open = oldCalls.map(([, { callId }]) => callId);
  await audit(stage, settings, registrants, calls, open);
  console.log('kill every service, then end the calls that were up from the start');
  await faults.killAllServices();
  await Promise.all(
    oldCalls.map(([pair, call], index) => endOldCall(stage, pair, call, ENDERS[index % 3] ?? 'caller')),
  );
  await witness.proveRecovery();
  callsOver.abort();
  if (stage.violations.length === 0)
    await audit(
      stage,
      settings,
      registrants,
      oldCalls.map(([, call]) => call),
      [],
    );
  return `${options.faults} faults, ${registrants.length} users and ${calls.length + PAIRS} calls`;
}

async function chaos(options: Options): Promise<void> {
  const stopping = new AbortController();
  let faults: Faults | undefined;
  const stop = (): void => {
    faults?.thaw();
    stopping.abort(new UserError('stopped'));
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  const layout = {
    compact: options.compact ?? false,
    replicas: { default: 2, sipGateway: 3 },
    nats: { nodes: Number(options.natsNodes) },
  };
  const work = async (core: ScratchCore): Promise<void> => {
    const stage = await Stage.start(core);
    try {
      faults = new Faults(core.dataDir, new Random(`${options.seed} faults`), options.kinds, options.targets, (text) =>
        stage.violate(text),
      );
      const done = await run(stage, faults, options);
      for (const [what, count] of [...stage.responses].sort()) console.log(`${String(count).padStart(7)}  ${what}`);
      if (stage.violations.length > 0) throw new UserError(`${done}: ${stage.violations.length} violations`);
      console.log(`${done}: nothing was lost`);
    } finally {
      stage.stop();
      if (options.logs) cpSync(join(core.dataDir, 'logs'), options.logs, { recursive: true });
    }
  };
  await withScratchCore(stopping.signal, work, layout);
}

function count(text: string): number {
  if (!/^\d{1,4}$/.test(text)) throw new InvalidArgumentError('It must be a whole number below 10000.');
  return Number(text);
}

void new Command('chaos')
  .description(
    'Kills, freezes and restarts the processes of a core of its own under load, then checks that nothing was lost',
  )
  .option('--seed <text>', 'decides the faults and what the phones do', '1')
  .option('--faults <n>', 'how many', count, 50)
  .addOption(new Option('--kinds <kinds...>').choices(KINDS).default(KINDS))
  .addOption(
    new Option('--targets <processes...>').choices(TARGETS).default([...TARGETS, 'sip-gateway', 'nats'], 'all'),
  )
  .addOption(new Option('--nats-nodes <n>').choices(['1', '3']).default('3'))
  .option('--compact', 'run the compact layout')
  .option('--logs <folder>', 'keep the logs of the core there')
  .action(chaos)
  .parseAsync()
  .catch((error: unknown) => reportFatal('chaos', error))
  .finally(() => process.stdout.write('', () => process.exit()));
