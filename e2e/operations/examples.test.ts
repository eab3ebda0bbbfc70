import { chmodSync, cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EXAMPLES, LabApplicationServer, Mailbox, runExample } from '@cordboard/lab';
import { eventually, ROOT } from '@cordboard/testing';
import { CLI, connect, DOMAIN, Run, useCore } from '@cordboard/testing/core';

const core = useCore();
const FOLDER = join(ROOT, 'examples');
const uriOf = (role) => `sip:127.0.0.1:${core.ports[role]}`;
const startServer = (service?) => core.track(LabApplicationServer.start({ service }));
const through = (server, sessionCase) =>
  core.subscriber({ criteria: [{ priority: 1, sessionCase, server: server.uri }] });

describe('the examples', () => {
  const run = (example, folder = FOLDER) =>
    runExample(example, {
      folder,
      homeDomain: DOMAIN,
      hss: core.hss,
      access: { address: '127.0.0.1', port: core.ports.access },
      scscf: uriOf('scscf'),
    });

  test.each(EXAMPLES)('$name goes as described', async (example) => {
    expect((await run(example)).failure).toBeUndefined();
  });

  test.each([
    ['<SessionCase>0', '<SessionCase>1', /both legs have one Call-ID/],
    ['<Identity>', '<BarringIndication>1</BarringIndication><Identity>', /grace's REGISTER got 403/],
    ['</Priority>', '', /grace\.xml: it is not well-formed XML/],
  ])('the file is what runs: with %s changed, the example fails', async (before, after, failure) => {
    const folder = join(core.folder, 'examples');
    cpSync(FOLDER, folder, { recursive: true });
    const file = join(folder, 'b2bua/grace.xml');
    writeFileSync(file, readFileSync(file, 'utf8').replace(before, after));
    const example = EXAMPLES.find(({ name }) => name === 'b2bua');
    expect((await run(example, folder)).failure).toMatch(failure);
  });
});

describe('cordboard lab example', () => {
  let temporary;
  // PostgreSQL may run under another uid, which must be able to get through.
  beforeEach(() => chmodSync((temporary = mkdtempSync(join(tmpdir(), 'cordboard-e2e-'))), 0o755));
  afterEach(() => rmSync(temporary, { recursive: true, force: true }));
  const command = (...args) => {
    const own = { CORDBOARD_CONFIG: core.configFile, CORDBOARD_DATA_DIR: core.dataDir };
    return new Run(process.execPath, [CLI, 'lab', 'example', ...args], {
      env: { ...process.env, ...own, TMPDIR: temporary },
    });
  };

  test('lists every folder of examples/, and refuses another name', async () => {
    const [list, wrong] = [command(), command('../docs')];
    expect([await list.exitCode, await wrong.exitCode]).toEqual([0, 1]);
    expect(list.output.match(/^\S+(?= {2})/gm).sort()).toEqual(
      readdirSync(FOLDER)
        .filter((name) => !name.includes('.'))
        .sort(),
    );
    expect(wrong.errors).toMatch(/^cordboard: there is no example "..\/docs"; try call-forwarding, .*\n$/);
  });

  test('runs beside the core that the environment names, and leaves nothing', async () => {
    const run = command('barring');
    expect([await run.exitCode, run.errors]).toEqual([0, '']);
    expect(run.output).toMatch(/^dave calls tel[^]*barring\/dave\.xml[^]*<- 603 Decline[^]*went as described/);
    expect(readdirSync(temporary)).toEqual([]);
  });

  test('stops its core and removes its data on SIGINT', async () => {
    const run = command('barring');
    const processes = await eventually(() => {
      const folder = readdirSync(temporary).find((name) => name.startsWith('cordboard-scratch-'));
      const started = JSON.parse(readFileSync(join(temporary, folder, 'data/processes.json'), 'utf8'));
      expect(started).not.toEqual([]);
      return started;
    }, 40_000);
    run.child.kill('SIGINT');
    expect([await run.exitCode, run.errors]).toEqual([1, 'cordboard: stopped before the example was over\n']);
    expect(readdirSync(temporary)).toEqual([]);
    for (const { pid } of processes) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  });
});

describe('as a terminating UA or redirect server', () => {
  test('it answers a MESSAGE and a call, and forgets the call after its BYE', async () => {
    const server = await startServer(() => ({ mode: 'terminate' }));
    const [caller, callee] = [await core.registered(), await core.registered(through(server, 'terminating'))];
    expect((await caller.request('MESSAGE', callee.identity)).status).toBe(200);
    const call = caller.call(callee.identity);
    expect((await call.final).get('Contact')).toBe(`<${server.uri}>`);
    expect((await call.send('INVITE')).body).toMatch(/^v=0/);
    expect([(await call.hangUp()).status, (await call.hangUp()).status]).toEqual([200, 481]);
    expect([callee.calls.size, callee.requests.size]).toEqual([0, 0]);
  });

  test('a script can let a call ring, and hang up', async () => {
    const calls = new Mailbox('call');
    const server = await startServer(() => ({ mode: 'terminate', onCall: (call) => calls.put(call) }));
    const callee = await core.registered(through(server, 'terminating'));
    const { outgoing, incoming } = await connect(await core.registered(), { calls }, callee.identity);
    expect([(await incoming.hangUp()).status, (await outgoing.requests.take()).method]).toEqual([200, 'BYE']);
  });

  test('its 302 reaches the caller with every target', async () => {
    const server = await startServer(() => ({ mode: 'redirect', targets: ['tel:+15550123', `sip:x@${DOMAIN}`] }));
    const response = await (await core.registered(through(server, 'originating'))).call(`sip:y@${DOMAIN}`).final;
    expect([response.status, response.list('Contact')]).toEqual([302, ['<tel:+15550123>', `<sip:x@${DOMAIN}>`]]);
  });

  test.each(['proxy', 'b2bua'])('as a %s it refuses a request with no Route to go on by', async (mode) => {
    const server = await startServer(() => ({ mode }));
    const response = await (await core.peer()).ask(Number(server.uri.split(':')[2]), 'MESSAGE', server.uri);
    expect(response.status).toBe(403);
  });
});

describe('as an originating UA', () => {
  test.each(['scscf', 'icscf'])('it calls through the %s for a user who is not registered', async (role) => {
    const seen = [];
    const server = await startServer((request) => void seen.push(request.get('P-Served-User')));
    const [user] = through(server, 'originating-unregistered').publicIdentities;
    const { outgoing, incoming, invite } = await connect(server.onBehalfOf(user, uriOf(role)), await core.registered());
    expect(invite.list('P-Asserted-Identity')).toEqual([`<${user}>`]);
    expect(seen).toEqual([`<${user}>;sescase=orig;regstate=unreg`]);
    expect([(await incoming.hangUp()).status, (await outgoing.requests.take()).method]).toEqual([200, 'BYE']);
  });

  test('its MESSAGE has orig, the asserted user and UTF-8 text', async () => {
    const [server, cscf] = [await startServer(), await core.peer()];
    const sent = server.onBehalfOf(`sip:a@${DOMAIN}`, `sip:${cscf.hostPort}`).message(`sip:b@${DOMAIN}`, 'é');
    const message = await cscf.next('MESSAGE');
    message.reply(202);
    expect([message.header('Route'), message.header('P-Asserted-Identity'), message.body]).toEqual([
      `<sip:${cscf.hostPort};lr;orig>`,
      `<sip:a@${DOMAIN}>`,
      '\xc3\xa9',
    ]);
    expect((await sent).status).toBe(202);
  });
});

describe('as a B2BUA', () => {
  const startB2bua = () => startServer(() => ({ mode: 'b2bua' }));
  const phones = async () => [
    await core.registered(through(await startB2bua(), 'originating')),
    await core.registered(),
  ];
  const tagsOf = (message) => [message.from.params.get('tag'), message.to.params.get('tag')];

  test.each([
    ['outgoing', 'incoming'],
    ['incoming', 'outgoing'],
  ])('UPDATE, re-INVITE and BYE cross from the %s side', async (side, other) => {
    const call = await connect(...(await phones()));
    const offer = (request) => (request.set('Content-Type', 'application/sdp').body = 'v=0\r\ns=again\r\n');
    const responses = [await call[side].send('UPDATE'), await call[side].send('INVITE', offer)];
    const requests = [];
    while (requests.length < 3) requests.push(await call[other].requests.take());
    responses.push(await call[side].hangUp());
    requests.push(await call[other].requests.take());

    expect(responses.map(({ status }) => status)).toEqual([200, 200, 200]);
    expect(requests.map(({ method }) => method)).toEqual(['UPDATE', 'INVITE', 'ACK', 'BYE']);
    expect([requests[1].body, requests[2].cseq.number]).toEqual(['v=0\r\ns=again\r\n', requests[1].cseq.number]);
    expect(responses[1].body).toMatch(/m=audio/);
    const ends = {
      outgoing: [call.answer.callId, ...tagsOf(call.answer).reverse()],
      incoming: [call.invite.callId, tagsOf(call.invite)[0], call.incoming.tag],
    };
    for (const request of requests) expect([request.callId, ...tagsOf(request)]).toEqual(ends[other]);
    expect(new Set([...ends.outgoing, ...ends.incoming]).size).toBe(6);
    expect((await call[other].send('UPDATE')).status).toBe(481);
  });

  test('a CANCEL crosses, and the 487 comes back', async () => {
    const [caller, callee] = await phones();
    const call = caller.call(callee.identity);
    const incoming = await callee.calls.take();
    incoming.ring();
    await call.progress.take();
    await call.cancel();
    await incoming.cancellation.take();
    expect(await call.final).toMatchObject({ status: 487, callId: call.invite.callId });
  });

  test('a refusal and a MESSAGE cross', async () => {
    const [caller, callee] = await phones();
    const call = caller.call(callee.identity);
    (await callee.calls.take()).respond(486, (response) => response.set('Retry-After', '60'));
    expect([(await call.final).status, (await call.final).get('Retry-After')]).toEqual([486, '60']);
    const response = await caller.request('MESSAGE', callee.identity);
    expect(response.status).toBe(200);
    expect((await callee.requests.take()).callId).not.toBe(response.callId);
  });

  test('each fork has its own early dialog, which carries PRACK and ends if another answers', async () => {
    const server = await startB2bua();
    const [caller, callee] = [await core.pcscf(through(server, 'originating')), await core.pcscf()];
    const { scscf } = core.ports;
    caller.request(scscf, 'INVITE', callee.identity, { ...caller.originating, Supported: '100rel' });
    const invite = await callee.next('INVITE');
    const fork = (tag) => ({ To: `${invite.header('To')};tag=${tag}`, Contact: `<sip:${tag}@${callee.hostPort}>` });
    const early = {};
    for (const [tag, cseq] of Object.entries({ one: 2, two: 3 })) {
      invite.reply(183, { ...fork(tag), Require: '100rel', RSeq: '7' });
      early[tag] = await caller.next(183);
      const RAck = `${early[tag].header('RSeq')} ${early[tag].header('CSeq')}`;
      const answered = caller.ask(scscf, 'PRACK', server.uri, { ...early[tag].dialog('PRACK', cseq), RAck });
      const prack = await callee.next('PRACK');
      prack.reply(200);
      expect([`<${prack.uri}>`, prack.header('To'), prack.header('RAck'), (await answered).status]).toEqual([
        fork(tag).Contact,
        fork(tag).To,
        `7 ${invite.header('CSeq')}`,
        200,
      ]);
    }
    invite.reply(200, fork('two'));
    const answer = await caller.next(200);
    expect(answer.header('To')).toBe(early.two.header('To'));
    caller.request(scscf, 'ACK', server.uri, answer.dialog('ACK', 1));
    expect((await callee.next('ACK')).header('To')).toBe(fork('two').To);
    expect((await caller.ask(scscf, 'UPDATE', server.uri, early.one.dialog('UPDATE', 4))).status).toBe(481);
  });
});
