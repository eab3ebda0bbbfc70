import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith, eventually } from '@cordboard/testing';
import { CLI, Core } from '@cordboard/testing/core';
import { Namespace } from '../support/namespace';

const DOMAIN = 'ims.example.org';
const PROXY = 'sip:127.0.0.1:5060';
/** The least that the default settings grant. Both phones refresh by their own timers, at nine tenths of it. */
const EXPIRES_S = 60;

describeWith(['linphonec', 'baresip', 'unshare', 'nsenter', 'ip'], 'on default settings', () => {
  const outside = new Core();
  const { folder } = outside;
  let namespace: Namespace;
  const cordboard = (...args) => namespace.run(process.execPath, [CLI, ...args], { cwd: folder });
  async function outputOf(...args) {
    const run = cordboard(...args);
    expect([await run.exitCode, run.errors]).toEqual([0, '']);
    return run.output;
  }

  beforeAll(async () => {
    // A first start fetches NATS and PostgreSQL, which it cannot do in the namespace.
    await (await outside.configure()).start();
    await outside.stop();
    namespace = await Namespace.open();
    await cordboard('up').prints(/Cordboard is ready/, 100_000);
  }, 240_000);
  afterAll(async () => {
    await namespace?.close();
    await outside.remove();
  });

  function write(name, lines) {
    writeFileSync(join(folder, name), `${lines.join('\n')}\n`);
    return join(folder, name);
  }

  function linphone(user, password) {
    mkdirSync(join(folder, '.local/share/linphone'), { recursive: true });
    const config = write('linphonerc', [
      ...['[sip]', 'sip_port=5070', 'sip_tcp_port=0', 'sip_tls_port=0', 'default_proxy=0'],
      ...['[auth_info_0]', `username=${user}`, `userid=${user}@${DOMAIN}`, `passwd=${password}`],
      ...['[proxy_0]', `reg_identity=sip:${user}@${DOMAIN}`, `reg_proxy=<${PROXY}>`, `reg_route=<${PROXY};lr>`],
      ...[`reg_expires=${EXPIRES_S}`, 'reg_sendregister=1'],
    ]);
    const run = namespace.run('linphonec', ['-c', config, '-a'], { env: { PATH: process.env.PATH, HOME: folder } });
    run.child.stdin.write('soundcard use files\n');
    return run;
  }

  function baresip(user, password) {
    write('config', [
      ...['sip_listen 127.0.0.1:5080', 'net_interface 127.0.0.1', 'module_path /usr/lib/baresip/modules'],
      ...['g711', 'ausine', 'aufile', 'stdio'].map((name) => `module ${name}.so`),
      ...['module_tmp account.so', 'module_app menu.so'],
      ...['audio_source ausine,440', 'ausrc_srate 48000', 'ausrc_channels 2'],
      ...[`audio_player aufile,${folder}/heard.wav`, 'audio_alert aufile,/dev/null'],
    ]);
    const login = `auth_user=${user}@${DOMAIN};auth_pass=${password}`;
    write('accounts', [`<sip:${user}@${DOMAIN}>;${login};outbound="${PROXY}";regint=${EXPIRES_S};answermode=auto`]);
    return namespace.run('baresip', ['-f', folder, '-4']);
  }

  test('Linphone and baresip register, refresh twice, call each other and deregister', async () => {
    const accounts = await outputOf('lab', 'accounts');
    const passwordOf = (user) => new RegExp(` ${user}@${DOMAIN} +(\\w+)`).exec(accounts)[1];
    const watch = cordboard('watch', '--json');
    await watch.prints(/Watching/);
    const events = () =>
      watch.output
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    const historyOf = (user) =>
      events().flatMap(({ kind, subscriber, text }) =>
        kind === 'registration' && subscriber === `sip:${user}@${DOMAIN}`
          ? (/^Contact \S+ (\w+)/.exec(text)?.[1] ?? text)
          : [],
      );
    const bothHave = (history, timeoutMs?) =>
      eventually(() => expect([historyOf('carol'), historyOf('dave')]).toEqual([history, history]), timeoutMs);

    const [carol, dave] = [linphone('carol', passwordOf('carol')), baresip('dave', passwordOf('dave'))];
    await bothHave(['registered', 'refreshed', 'refreshed'], 2500 * EXPIRES_S);

    carol.child.stdin.write(`call sip:dave@${DOMAIN}\n`);
    await Promise.all([carol.prints(/Call 1 with .*dave.* connected/), dave.prints(/Call established: .*carol/)]);
    dave.child.stdin.write('/hangup\n');
    await carol.prints(/Call 1 with .* ended/);

    dave.child.stdin.write(`/dial sip:carol@${DOMAIN}\n`);
    await Promise.all([carol.prints(/Call 2 with .*dave.* connected/), dave.prints(/(Call established: [^]*){2}/)]);
    carol.child.stdin.write('terminate\n');
    await eventually(async () =>
      expect(JSON.parse(await outputOf('status', '--json'))).toMatchObject({
        bindings: 2,
        activeCalls: 0,
        endedCalls: 2,
      }),
    );

    carol.child.stdin.write('quit\n');
    dave.child.stdin.write('/quit\n');
    await bothHave(['registered', 'refreshed', 'refreshed', 'deregistered']);
    expect(events().filter(({ failed }) => failed)).toEqual([]);
  }, 240_000);
});
