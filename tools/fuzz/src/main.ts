import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { messageOf, reportFatal, UserError } from '@cordboard/errors';
import { ensureSubscribers, isolated, LabPhone, Program, readSubscribers } from '@cordboard/lab';
import { loadSettings, type Settings } from '@cordboard/settings';
import { Command, Option } from 'commander';
import { DiameterFuzzer, PROXY_PORT, type Totals } from './diameter-round';
import { checkParser } from './in-process';
import { Mutator } from './mutator';
import { Traffic } from './traffic';

/** Then the traffic is recorded afresh, which also shows that the core still works. */
const ROUND_MS = 20_000;
/** Of the mutations in a batch, all go through the parser here, and one in ten also over the wire. */
const BATCH = 200;
const HSS_PORT = 3868;

/** Says that no name exists. */
function startDns(): { close(): void } {
  const socket = createSocket('udp4').on('message', (query, { port, address }) => {
    query.writeUInt16BE(0x8183, 2);
    socket.send(query, port, address);
  });
  return socket.bind(5353, '127.0.0.1');
}

async function startCore(folder: string, proxied: boolean): Promise<[Settings, Program]> {
  const file = join(folder, 'settings.json');
  const hss = {
    peers: [{ host: '127.0.0.1', port: proxied ? PROXY_PORT : HSS_PORT }],
    ...(proxied && { timeoutMs: 500, maxReconnectMs: 20 }),
  };
  const lab = { hssPort: HSS_PORT };
  // Mutated answers to challenges are wrong ones, and must not stop the well-formed traffic.
  const sip = { access: { maxFailedAuthentications: 1_000_000 } };
  writeFileSync(
    file,
    JSON.stringify({ dataDir: join(folder, 'data'), hss, lab, sip, dns: { servers: ['127.0.0.1:5353'] } }),
  );
  const settings = loadSettings(file, {});
  ensureSubscribers(settings);
  new Program(process.execPath, [join(__dirname, 'lab.js'), 'hss', file], folder);
  const core = new Program(process.execPath, [join(__dirname, 'cli.js'), 'up', '--config', file], folder);
  await core.until('Cordboard', () => core.output.includes('Cordboard is ready'));
  return [settings, core];
}

function faultsOf(settings: Settings, core: Program): string[] {
  const logs = join(settings.dataDir, 'logs');
  const lines = [core.output, ...readdirSync(logs).map((name) => readFileSync(join(logs, name), 'utf8'))]
    .join('\n')
    .split('\n');
  return lines.filter((line) => /"level":"error"|started again|projections are paused/.test(line));
}

/** From an address outside the trust domain or inside it, as a datagram or on a stream. */
async function sendAsStranger(bytes: Buffer, port: number, mutator: Mutator): Promise<void> {
  const localAddress = mutator.pick(['127.0.0.1', '127.0.0.2']);
  if (mutator.below(4) === 0)
    return void connect({ host: '127.0.0.1', port, localAddress })
      .on('error', () => undefined)
      .end(bytes)
      .resume();
  const socket = createSocket('udp4').bind(0, localAddress);
  await once(socket, 'listening');
  socket.send(bytes, port, '127.0.0.1', () => socket.close());
}

async function fuzzRound(settings: Settings, mutator: Mutator, until: number, totals: Totals): Promise<void> {
  const traffic = new Traffic(settings, mutator);
  const core = { address: '127.0.0.1', port: settings.sip.scscf.port };
  const pinger = await LabPhone.start({
    subscriber: mutator.pick(readSubscribers(settings)),
    homeDomain: settings.homeDomain,
    core,
  });
  try {
    await traffic.record();
    while (Date.now() < until) {
      for (let index = 0; index < BATCH; index++, totals.parsed++) {
        const { text, flow } = mutator.pick(traffic.seeds);
        const bytes = mutator.mutate(text, mutator.pick(traffic.seeds).text);
        try {
          checkParser(bytes, mutator.below(bytes.length));
        } catch (error) {
          throw new UserError(`the parser failed (${messageOf(error)}) on ${JSON.stringify(bytes.toString('latin1'))}`);
        }
        if (index % 10 > 0) continue;
        totals.sent++;
        if (mutator.below(5) > 0) flow.send(bytes);
        else
          await sendAsStranger(
            bytes,
            mutator.pick([settings.sip.access, settings.sip.icscf, settings.sip.scscf]).port,
            mutator,
          );
      }
      // It passes through routing and the HSS, so it both paces the load and shows that they live.
      const { status } = await pinger.request('OPTIONS', `sip:nobody@${settings.homeDomain}`);
      if (status >= 500 || status === 408) throw new UserError(`a well-formed OPTIONS got ${status}`);
    }
  } finally {
    traffic.stop();
    pinger.stop();
  }
}

async function fuzz(folder: string, seconds: number, seed: number, protocol: string): Promise<void> {
  const dns = startDns();
  const [mutator, totals] = [new Mutator(seed), { parsed: 0, sent: 0 }];
  const diameter = protocol === 'diameter' ? new DiameterFuzzer(mutator, totals, HSS_PORT) : undefined;
  try {
    const [settings, core] = await startCore(folder, diameter !== undefined);
    const end = Date.now() + 1000 * seconds;
    for (let last = false; !last;) {
      last = Date.now() >= end;
      const until = Math.min(Date.now() + ROUND_MS, end);
      const round = diameter?.round(settings, until) ?? fuzzRound(settings, mutator, until, totals);
      const failure = await round.catch(messageOf);
      const faults = [...faultsOf(settings, core).slice(0, 3), ...(failure ? [failure] : [])];
      if (faults.length > 0) throw new UserError(`with the seed ${seed}: ${faults.join(' | ')}`);
      console.log(`${totals.parsed} mutations parsed, ${totals.sent} of them sent to the core; no fault`);
    }
  } finally {
    dns.close();
    diameter?.stop();
  }
}

new Command('fuzz')
  .description('Mutates lab traffic, and feeds it to the parser and to a running core')
  .option('--seconds <n>', 'for how long', '60')
  .option('--seed <n>', 'decides the mutations', '1')
  .addOption(new Option('--protocol <name>', 'what to mutate').choices(['sip', 'diameter']).default('sip'))
  .action(({ seconds, seed, protocol }: { seconds: string; seed: string; protocol: string }) => {
    if (![seconds, seed].every((text) => /^\d{1,9}$/.test(text)))
      throw new UserError('--seconds and --seed must be whole numbers');
    return isolated('', (folder) => fuzz(folder, Number(seconds), Number(seed), protocol));
  })
  .parseAsync()
  .catch((error: unknown) => reportFatal('fuzz', error));
