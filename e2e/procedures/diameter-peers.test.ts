import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CX_APPLICATION_ID, CxCommand } from '@cordboard/cx';
import { Base, Command } from '@cordboard/diameter';
import { LabHss } from '@cordboard/lab';
import { freePort } from '@cordboard/runtime';
import { describeWith, eventually } from '@cordboard/testing';
import { baseProtocol, CEA, result, resultOf, useDiameter } from '../support/diameter-peer';

const { node, peer, dial } = useDiameter();
const { capabilitiesExchange: CER, deviceWatchdog: DWR, disconnectPeer: DPR } = Command;
const ignoring = (command) => (request) => (request.command === command ? undefined : baseProtocol(request));
const commandsOf = (wire) => wire.seen.map(({ command }) => command);

describe('a peer that we dial', () => {
  test('gets a CER, a DWR when it is idle, and a DPR at the end', async () => {
    const hss = await peer('hss.test');
    const { table } = await node([hss.address], { watchdogMs: 300 });
    await eventually(() => expect(commandsOf(hss.wire)).toContain(DWR));
    expect(resultOf(await hss.wire.ask(DWR, hss.wire.origin))).toBe(2001);
    await table.stop();
    await hss.wire.closed;
    const [first, last] = [hss.wire.seen[0], hss.wire.seen.at(-1)];
    expect([first.command, last.command, Base.DisconnectCause.in(last.avps)]).toEqual([CER, DPR, 0]);
  });

  test('that falls silent is suspect, then dropped, and must answer three DWRs to be trusted again', async () => {
    const hss = await peer('hss.test');
    const { history, table } = await node([hss.address], { watchdogMs: 600 });
    hss.base = ignoring(DWR);
    await hss.connections.take();
    const second = await hss.connections.take();
    for (let count = 0; count < 3; count++) {
      const request = await second.requests.take();
      expect(table.available).toBe(false);
      second.answer(request, [result(2001)]);
    }
    await eventually(() =>
      expect(history.slice(0, 5)).toEqual([
        'open to hss.test',
        'suspect, with no answer from hss.test',
        'closed: the watchdog got no answer',
        'reopening to hss.test',
        'open to hss.test',
      ]),
    );
  });

  test('that says it is rebooting gets a DPA, may still answer, and is dialled again', async () => {
    const hss = await peer('hss.test');
    const { ask, table, history } = await node([hss.address]);
    hss.cx = () => undefined;
    const [asking, { wire }] = [ask(), hss];
    const request = await wire.requests.take();
    expect(resultOf(await wire.ask(DPR, [...wire.origin, Base.DisconnectCause.of(0)]))).toBe(2001);
    expect(table.available).toBe(false);
    wire.answer(request, [result(2001)]);
    expect(resultOf(await asking)).toBe(2001);
    await eventually(() =>
      expect(history.slice(2)).toEqual(['closed: the peer disconnected with REBOOTING (0)', 'open to hss.test']),
    );
  });

  test('that says it is busy is left alone', async () => {
    const hss = await peer('hss.test');
    await node([hss.address], { maxReconnectMs: 10 });
    await hss.wire.ask(DPR, [...hss.wire.origin, Base.DisconnectCause.of(1)]);
    await hss.wire.closed;
    await sleep(300);
    expect(hss.wires).toHaveLength(1);
  });

  test('that hangs up after each CEA is dialled ever more slowly', async () => {
    const hss = await peer('hss.test');
    const times = [];
    hss.base = ({ command }) =>
      command === CER ? (times.push(Date.now()), setImmediate(() => hss.wire.socket.end()), CEA) : undefined;
    await node([hss.address], { open: false });
    await eventually(() => expect(times.length).toBeGreaterThan(4));
    expect(times[4] - times[3]).toBeGreaterThanOrEqual(390);
  });

  test.each([
    ['refuses us', [result(3010)], {}, 'closed: the CEA says DIAMETER_UNKNOWN_PEER (3010)'],
    ['has another name', CEA, { originHost: 'other.test' }, 'closed: it is hss.test, and not other.test'],
  ])('that %s stays closed, with the reason', async (_, cea, more, reason) => {
    const hss = await peer('hss.test');
    hss.base = () => cea;
    const { history, ask } = await node([{ ...hss.address, ...more }], { open: false });
    await eventually(() => expect(history).toEqual([reason]));
    await expect(ask()).rejects.toThrow('no HSS peer is open');
  });
});

describe('when both sides dial at once', () => {
  async function crossing(name) {
    const hss = await peer(name);
    hss.base = ignoring(CER);
    const ours = await node([{ ...hss.address, originHost: name }], { listen: {}, open: false });
    const outgoing = await hss.connections.take();
    const cer = await outgoing.requests.take();
    const incoming = dial(ours.port, name);
    return { ...ours, outgoing, cer, incoming, cea: incoming.cer() };
  }

  test('the higher name wins, and closes the connection that it made', async () => {
    const { peer, outgoing, cea } = await crossing('A.test');
    expect(resultOf(await cea)).toBe(2001);
    await outgoing.closed;
    expect(peer.state).toBe('R-Open');
  });

  test('the lower name, in any case of letters, waits for its own CEA', async () => {
    const { peer, outgoing, cer, incoming, cea } = await crossing('Z.test');
    await eventually(() => expect(peer.state).toBe('Wait-Returns'));
    outgoing.answer(cer, CEA);
    expect(resultOf(await cea)).toBe(4003);
    await incoming.closed;
    expect(peer.state).toBe('I-Open');
  });

  test("the loser takes the winner's connection if its own fails", async () => {
    const { peer, outgoing, cea } = await crossing('z.test');
    await eventually(() => expect(peer.state).toBe('Wait-Returns'));
    outgoing.stop();
    expect([resultOf(await cea), peer.state]).toEqual([2001, 'R-Open']);
  });
});

describe('a peer that dials in', () => {
  const listening = (listen = {}) => node([{ host: 'hss.test', dial: false }], { listen, open: false });

  test('gets requests, and keeps its place against a second connection', async () => {
    const { port, ask } = await listening();
    const [first, second] = [dial(port, 'HSS.test'), dial(port, 'hss.test')];
    expect([resultOf(await first.cer()), resultOf(await second.cer())]).toEqual([2001, 5012]);
    await second.closed;
    const asking = ask();
    first.answer(await first.requests.take(), [result(2002)]);
    expect(resultOf(await asking)).toBe(2002);
  });

  test.each([
    ['is not listed', 'stranger.test', undefined, 3010],
    ['has no Cx', 'hss.test', [Base.AuthApplicationId.of(4)], 5010],
    ['has a name that none can have', 'hss\ntest', undefined, 5004],
    ['needs an AVP that we do not know', 'hss.test', [CX_APPLICATION_ID, { ...result(1), code: 9999 }], 5001],
  ])('and %s is refused', async (_, name, avps, code) => {
    const { port, table, refusals } = await listening();
    const wire = dial(port, name);
    expect([resultOf(await wire.cer(avps)), table.available]).toEqual([code, false]);
    await eventually(() => expect(refusals).toHaveLength(1));
  });

  test('is not served before the capabilities exchange', async () => {
    expect(await dial((await listening()).port, 'hss.test').askCx(CxCommand.pushProfile, [])).toBe('closed');
  });
});

describeWith(['openssl'], 'TLS', () => {
  let folder;
  const read = (name) => readFileSync(join(folder, name));
  const pem = (name) => ({ cert: read(`${name}.pem`), key: read(`${name}.key`), ca: read('ca.pem') });
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'cordboard-tls-'));
    for (const [name, host] of [
      ['ca'],
      ['m', 'm.test'],
      ['hss', 'hss.test'],
      ['other', 'other.test'],
      ['forged', 'hss.test'],
    ]) {
      const signer = ['ca', 'forged'].includes(name) ? '' : ' -CA ca.pem -CAkey ca.key';
      const args = `req -x509 -newkey ed25519 -nodes -keyout ${name}.key -out ${name}.pem -subj /CN=${name} -addext subjectAltName=DNS:${host ?? name}${signer}`;
      execFileSync('openssl', args.split(' '), { cwd: folder, stdio: 'pipe' });
    }
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  test.each([
    ['hss', /^open to hss.test/],
    ['other', /^closed: .*altnames/],
    ['forged', /^closed: self.signed/],
  ])('a peer that we dial shows the certificate "%s"', async (name, outcome) => {
    const hss = await peer('hss.test', { ...pem(name), requestCert: true });
    const { history } = await node([{ ...hss.address, tls: true, originHost: 'hss.test' }], {
      tls: pem('m'),
      open: false,
    });
    await eventually(() => expect(history[0]).toMatch(outcome));
  });

  test.each([
    ['hss', 2001],
    ['other', 3010],
    ['forged', 'closed'],
    [undefined, 'closed'],
  ])('a peer that dials in with the certificate "%s" gets %s', async (name, outcome) => {
    const { port } = await node([{ host: 'hss.test', dial: false }], {
      tls: pem('m'),
      listen: { tls: true },
      open: false,
    });
    const tls = { ...(name && pem(name)), ca: read('ca.pem'), servername: 'm.test' };
    const cea = await dial(port, 'hss.test', { tls }).cer();
    expect(cea.avps ? resultOf(cea) : cea).toBe(outcome);
  });

  test('a peer that is listed with TLS cannot dial in without', async () => {
    const { port } = await node([{ host: 'hss.test', dial: false, tls: true }], { listen: {}, open: false });
    expect(resultOf(await dial(port, 'hss.test').cer())).toBe(3010);
  });

  test('a redirect that came over TLS is not followed in the clear', async () => {
    const [slf, hss] = [await peer('hss.test', pem('hss')), await peer('plain.test')];
    slf.cx = () => [result(3006), Base.RedirectHost.of(`aaa://127.0.0.1:${hss.address.port}`)];
    const { ask } = await node([{ ...slf.address, tls: true, originHost: 'hss.test' }], { tls: pem('m') });
    await expect(ask()).rejects.toThrow(/cannot be reached/);
    expect(hss.wires.flatMap(commandsOf)).toEqual([]);
  });
});

describe('a peer that is limited to one message at a time', () => {
  const userOf = ({ avps }) => Base.UserName.in(avps);
  async function limited(options = {}) {
    const hss = await peer('hss.test');
    hss.cx = () => undefined;
    return { hss, ...(await node([{ ...hss.address, oneAtATime: true }], options)) };
  }

  test('gets nothing while a request awaits its answer, and then answers and watchdogs before other requests', async () => {
    const { hss, ask, peer: ours } = await limited();
    const asked = [ask('first'), ask('second')];
    const first = await hss.wire.requests.take();
    const dwa = hss.wire.ask(DWR, hss.wire.origin);
    ours.connection.probe(5000);
    expect([await Promise.race([dwa, sleep(100, 'held')]), hss.wire.seen.length]).toEqual(['held', 2]);
    hss.wire.answer(first, [result(2001)]);
    hss.wire.answer(await hss.wire.requests.take(), [result(2001)]);
    expect((await Promise.all([...asked, dwa])).map(resultOf)).toEqual([2001, 2001, 2001]);
    expect(hss.wire.seen.map((message) => userOf(message) ?? message.command)).toEqual([
      CER,
      'first',
      DWR,
      DWR,
      'second',
    ]);
  });

  test('is not held up by a request that it never answers, and is spared one that has timed out in the queue', async () => {
    const { hss, ask } = await limited();
    hss.cx = (request) => (userOf(request) === 'ignored' ? undefined : [result(2001)]);
    ask('ignored').catch(() => undefined);
    const [late, last] = [ask('late', 200), ask('last')];
    await expect(late).rejects.toThrow(/no answer within 200 ms/);
    expect([resultOf(await last), hss.got.map(userOf)]).toEqual([2001, ['ignored', 'last']]);
  });

  test('has a queue no longer than it can answer in time', async () => {
    const { hss, ask } = await limited();
    hss.cx = (request) => void setTimeout(() => hss.wire.answer(request, [result(2001)]), 100);
    for (let count = 0; count < 4; count++) await ask();
    const burst = Array.from({ length: 100 }, () => ask('user', 2000).catch((error) => error.message));
    expect([resultOf(await burst[0]), await burst.at(-1)]).toEqual([2001, expect.stringMatching(/await their turn/)]);
  });

  test('loses none of a burst, though it reads only the first message of each segment', async () => {
    const port = await freePort();
    const hss = await LabHss.start({ realm: 'ims.test', port, subscribers: [], mode: 'pyhss1' });
    try {
      const burst = async (oneAtATime, timeoutMs) => {
        const { ask, peer: ours } = await node([{ host: '127.0.0.1', port, oneAtATime }]);
        const outcomes = await Promise.allSettled(Array.from({ length: 10 }, () => ask('user', timeoutMs)));
        return [outcomes.filter(({ status }) => status === 'fulfilled').length, ours.connection.losesRequests];
      };
      expect([await burst(false, 1000), await burst(true, 20_000)]).toEqual([
        [1, true],
        [10, false],
      ]);
    } finally {
      await hss.stop();
    }
  });
});

test('a peer that answers nothing, or all of a burst once, is not said to lose requests', async () => {
  const hss = await peer('hss.test');
  const { ask, peer: ours } = await node([hss.address]);
  for (const answered of [[], ['first', 'second'], ['first']]) {
    hss.cx = ({ avps }) => (answered.includes(Base.UserName.in(avps)) ? [result(2001)] : undefined);
    await Promise.allSettled([ask('first', 400), ask('second', 400)]);
    expect(ours.connection.losesRequests).toBe(false);
  }
});
