import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { OperatorRpcs } from '@cordboard/contracts';
import { Cx } from '@cordboard/cx';
import { describeWith, eventually, requestText, unique } from '@cordboard/testing';
import {
  AKA,
  connect,
  criteriaFor,
  DOMAIN,
  Run,
  runningSettingsOf,
  succeeds,
  useCore,
  watching,
} from '@cordboard/testing/core';
import WebSocket from 'ws';
import { selfSigned } from '../support/certificates';

jest.setTimeout(90_000);

describeWith(['tshark', 'openssl', 'IPv6'], 'cordboard trace', () => {
  const READER = 'a-token-that-only-reads';
  const core = useCore(() => ({
    replicas: { sipGateway: 2, hssAdapter: 2 },
    sip: { listen: ['127.0.0.1', '::1'], tls: selfSigned(core.folder, 'core') },
    api: { users: [{ name: 'reader', token: READER }] },
  }));

  async function trace(subscriber, ...args) {
    const file = join(core.folder, `${unique()}.pcapng`);
    const run = await core.track(core.cli('trace', subscriber, '--pcap', file, ...args));
    await run.prints(/following/i, 30_000);
    const events = () =>
      run.output
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    const messages = () => events().flatMap(({ message }) => message ?? []);
    const names = () => messages().map(({ outgoing, name }) => `${outgoing ? '>' : '<'}${name}`);
    return {
      run,
      file,
      events,
      messages,
      names,
      shows: (...wanted) => eventually(() => expect(names()).toEqual(expect.arrayContaining(wanted))),
      end: async () => expect([run.child.kill('SIGINT'), await run.exitCode]).toEqual([true, 0]),
    };
  }

  async function tshark(file, ...fields) {
    const run = new Run('tshark', ['-n', '-r', file, '-T', 'fields', ...fields.flatMap((field) => ['-e', field])]);
    expect(await run.exitCode).toBe(0);
    return run.output
      .split('\n')
      .slice(0, -1)
      .map((line) => line.split('\t'));
  }

  async function counted(name) {
    const { services } = await core.api(OperatorRpcs.getStatus, {});
    return services.reduce((sum, { counters }) => sum + (counters[name] ?? 0), 0);
  }
  const noneRuns = () =>
    eventually(async () => expect(await counted('traces_ended')).toBe(await counted('traces_begun')));

  const post = (body, token = runningSettingsOf(core).api.token, signal?) =>
    fetch(`http://127.0.0.1:${core.ports.http}/api/Trace`, {
      method: 'POST',
      headers: { Authorization: `Bearer ${token}`, 'Content-Type': 'application/json' },
      body: JSON.stringify(body),
      signal,
    });

  test('draws a first registration that fails, for a user whom nobody knows', async () => {
    const { run, end } = await trace('stranger');
    const subscriber = {
      privateIdentity: 'stranger@wrong.test',
      publicIdentities: [`sip:stranger@${DOMAIN}`],
      password: 'x',
    };
    expect((await (await core.phone(subscriber)).register()).status).toBe(403);
    await end();
    const rows = run.output.split('\n').filter((line) => /^\d\d:\d\d:\d\d\.\d{3} /.test(line));
    expect(rows.map((row) => row.slice(14))).toEqual([
      `|- REGISTER ---->|  sip:${DOMAIN}`,
      `|                |- UAR --------->|  sip:stranger@${DOMAIN}`,
      '|                |<- UAA ---------|  DIAMETER_ERROR_USER_UNKNOWN (5001)',
      '|<- 403 ---------|                |  Forbidden (REGISTER)',
    ]);
    expect(run.errors).toMatch(/is not registered[^]*has ended: 4 messages/);
  });

  test.each([
    ['AKA', { aka: AKA }],
    ['digest', {}],
  ])('no secret of %s is in the output or in the file, which tshark decodes', async (_, scheme) => {
    const subscriber = core.subscriber(scheme);
    const secrets = new Map();
    const keep = (name, value) => value && secrets.set(value.toString('latin1'), name);
    core.hss.intercept = (request, answer) => {
      const avps = answer();
      for (const item of Cx.SipAuthDataItem.allIn([...request.avps, ...avps])) {
        for (const name of ['SipAuthorization', 'ConfidentialityKey', 'IntegrityKey']) keep(name, Cx[name].in(item));
        keep('DigestHa1', Cx.DigestHa1.in(Cx.SipDigestAuthenticate.in(item)));
      }
      for (const info of Cx.ScscfRestorationInfo.allIn(request.avps))
        keep('stored flow', /flow-.{6}([\w-]+)/.exec(Cx.Path.in(Cx.RestorationInfo.in(info)))?.[1]);
      return avps;
    };
    const tap = (_direction, bytes) => {
      const text = bytes.toString('latin1');
      for (const [, name, value] of text.matchAll(/\b(response|rspauth|auts|ck|ik)="([^"]+)"/g)) keep(name, value);
      for (const [, name, value] of text.matchAll(/\b(sr|sub)-[\w-]{6}([\w-]{12,})/g)) keep(name, value);
    };
    const json = await trace(subscriber.privateIdentity, '--json');
    const verbose = await trace(subscriber.publicIdentities[0], '--verbose');

    const phone = await core.phone(subscriber, 'aka' in scheme ? 'icscf' : 'access', { tap });
    phone.credentials.sqn = 1e6;
    expect((await phone.register()).status).toBe(200);
    await watching(phone);
    keep('text', 'meet me at noon');
    const write = (request) => (request.set('Content-Type', 'text/plain').body = 'meet me at noon');
    expect((await phone.request('MESSAGE', phone.identity, write)).status).toBe(200);
    await core.hss.pushProfile({ ...subscriber, ...(subscriber.password && { password: 'another' }) });
    await core.hss.terminateRegistration(subscriber.privateIdentity, 'PERMANENT_TERMINATION');
    await json.shows(
      '<REGISTER',
      '>401',
      '>MAR',
      '<MAA',
      '>SAR',
      '<SAA',
      '>NOTIFY',
      '>MESSAGE',
      '<PPR',
      '>PPA',
      '>RTA',
    );
    await Promise.all([json.end(), verbose.end()]);

    const kinds =
      'aka' in scheme
        ? ['SipAuthorization', 'ConfidentialityKey', 'IntegrityKey', 'auts', 'ck', 'ik', 'sr']
        : ['DigestHa1', 'stored flow'];
    expect([...secrets.values()]).toEqual(expect.arrayContaining([...kinds, 'response', 'sub', 'text']));
    const decoded = json.messages().map(({ base64 }) => Buffer.from(base64, 'base64'));
    const outputs = [
      json.run.output,
      verbose.run.output,
      readFileSync(json.file),
      readFileSync(verbose.file),
      ...decoded,
    ];
    const all = Buffer.concat(outputs.map((one) => Buffer.from(one)));
    for (const [secret, name] of secrets) {
      const bytes = Buffer.from(secret, 'latin1');
      expect([name, all.includes(bytes), all.includes(bytes.toString('hex'))]).toEqual([name, false, false]);
    }
    expect(verbose.run.output).toMatch(/Authorization: Digest username=.*response="\*{32}"/);
    expect(verbose.run.output).toMatch(/SipAuthDataItem\n[^]*(IntegrityKey|DigestHa1): \*{16}/);

    const fields = ['sip.Method', 'sip.Status-Code', 'diameter.cmd.code', '_ws.malformed', 'frame.time_epoch'];
    const frames = await tshark(json.file, ...fields, 'exported_pdu.src_port', 'exported_pdu.dst_port');
    const codes = { UA: '300', SA: '301', LI: '302', MA: '303', RT: '304', PP: '305' };
    expect(
      frames.map(([method, status, code, malformed, time, ...ports]) => [
        method + status + code,
        malformed,
        Number(time),
        ...ports.map(Number),
      ]),
    ).toEqual(
      json.messages().map(({ protocol, name, at, outgoing }) => {
        const ends =
          protocol === 'SIP' ? [phone.options.core.port, expect.any(Number)] : [expect.any(Number), core.ports.hss];
        const ports =
          protocol === 'SIP' && 'aka' in scheme
            ? [expect.any(Number), expect.any(Number)]
            : outgoing
              ? ends
              : ends.reverse();
        return [protocol === 'SIP' ? name : codes[name.slice(0, 2)], '', expect.closeTo(at / 1000, 4), ...ports];
      }),
    );
    expect(statSync(json.file).mode & 0o077).toBe(0);
  });

  test('the file has the real addresses of each transport, over IPv4 and IPv6', async () => {
    const { file, end, messages } = await trace('roamer', '--json');
    const From = `<sip:roamer@${DOMAIN}>;tag=1`;
    const expected = [];
    const note = (transport, address, port, own) => {
      const local = address === '::1' ? address : '127.0.0.1';
      expected.push(['OPTIONS', address, port, local, own, transport], ['200', local, own, address, port, transport]);
    };
    const { access, accessTls, ws, wss } = core.ports;
    for (const address of ['127.0.0.2', '::1']) {
      const peer = await core.peer(address);
      const [tcp, tls] = [await peer.connect(access), await peer.connect(accessTls, { rejectUnauthorized: false })];
      for (const [transport, to] of [
        ['UDP', access],
        ['TCP', tcp],
        ['TLS', tls],
      ]) {
        await peer.ask(to, 'OPTIONS', `sip:${DOMAIN}`, { From });
        note(transport, address, to.localPort ?? peer.port, to.remotePort ?? to);
      }
    }
    for (const [transport, port] of [
      ['WS', ws],
      ['WSS', wss],
    ]) {
      const socket = new WebSocket(`${transport}://127.0.0.1:${port}`, 'sip', { rejectUnauthorized: false });
      await core.track({ stop: () => socket.terminate() });
      await once(socket, 'open');
      socket.send(
        requestText('OPTIONS', `sip:${DOMAIN}`, { From, Via: `SIP/2.0/${transport} x.invalid;branch=z9hG4bK${port}` }),
      );
      await once(socket, 'message');
      note(transport, '127.0.0.1', socket._socket.localPort, port);
    }
    await eventually(() => expect(messages()).toHaveLength(expected.length));
    await end();
    const ends = ['src', 'dst'].flatMap((one) => [`ip.${one}`, `ipv6.${one}`, `exported_pdu.${one}_port`]);
    const frames = await tshark(file, 'sip.Method', 'sip.Status-Code', ...ends, 'frame.comment');
    const seen = frames.map((f) => [
      f[0] + f[1],
      f[2] + f[3],
      Number(f[4]),
      f[5] + f[6],
      Number(f[7]),
      f[8].split(',')[0],
    ]);
    expect(seen.sort()).toEqual(expected.sort());
  });

  test('follows calls through a B2BUA that hides the caller, on whichever gateway, and nothing of others', async () => {
    const { server } = await core.server((request) => {
      if (request.method === 'REGISTER') return 200;
      request.set('From', `<sip:anonymous@anonymous.invalid>;tag=${request.from.params.get('tag')}`);
      request.remove('P-Asserted-Identity').remove('P-Served-User').remove('P-Charging-Vector');
      return { mode: 'b2bua' };
    });
    const name = unique('caller');
    const subscriber = core.subscriber({
      publicIdentities: [`sip:${name}@${DOMAIN}`, 'tel:+15550188'],
      criteria: [...criteriaFor('originating', { server }), { priority: 9, method: 'REGISTER', server }],
    });
    const [callee, other] = [await core.registered(), await core.registered()];
    // Nothing that the phone sends names this number, and only the registration ties it to the rest.
    const { events, messages, end } = await trace('+1 555-0188', '--json');
    const caller = await core.registered(subscriber);
    await eventually(() => expect(events().findLast(({ following }) => following).following.known).toBe(true));

    const legs = [];
    for (let call = 0; call < 5; call++) {
      const { outgoing, invite } = await connect(caller, callee);
      expect(invite.toString()).not.toContain(name);
      await outgoing.hangUp();
      legs.push(outgoing.invite.callId, invite.callId);
      await (await connect(other, callee)).outgoing.hangUp();
    }
    const leg = (id) =>
      new Set(
        messages().flatMap(({ callId, outgoing, name }) => (callId === id ? `${outgoing ? '>' : '<'}${name}` : [])),
      );
    const whole = new Set(['INVITE', '100', '180', '200', 'ACK', 'BYE'].flatMap((one) => [`<${one}`, `>${one}`]));
    await eventually(() => expect(legs.map(leg)).toEqual(legs.map(() => whole)));
    await end();
    const details = messages().map(({ outgoing, name, detail }) => `${outgoing ? '>' : '<'}${name} ${detail}`);
    expect(details).toEqual(
      expect.arrayContaining([
        `<REGISTER sip:${DOMAIN}`,
        `>SAR sip:${name}@${DOMAIN} REGISTRATION`,
        `>REGISTER ${server}`,
        `>LIR ${callee.identity}`,
      ]),
    );
    expect(messages().filter(({ text }) => text.includes(other.identity))).toEqual([]);
  });

  test('no message of another subscriber is read again, even one whose name begins alike', async () => {
    const named = (name) =>
      core.subscriber({ privateIdentity: `${name}@${DOMAIN}`, publicIdentities: [`sip:${name}@${DOMAIN}`] });
    const { shows, messages } = await trace('ann', '--json');
    const before = await counted('trace_messages_read');
    const [anna, joann] = [await core.registered(named('anna')), await core.registered(named('joann'))];
    await (await connect(anna, joann)).outgoing.hangUp();
    expect([await counted('trace_messages_read'), messages()]).toEqual([before, []]);
    await core.registered(named('ann'));
    await shows('>200');
    expect(await counted('trace_messages_read')).toBeGreaterThan(before);
  });

  test('a malformed message is shown too, and no control character reaches the terminal', async () => {
    const [text, json] = [await trace('noisy', '--verbose'), await trace('noisy', '--json')];
    const peer = await core.peer();
    const Subject = '\x1b[2J\x07\xc2\x9b31m\xe2\x80\xaeend';
    const headers = { From: `<sip:noisy@${DOMAIN}>;tag=1`, Subject, 'Content-Length': 'many' };
    expect((await peer.ask(core.ports.access, 'MESSAGE', `sip:${DOMAIN}`, headers)).status).toBe(400);
    await json.shows('<MESSAGE', '>400');
    await text.run.prints(/Subject: \?\[2J\?\?31m\?end/);
    expect(text.run.output + json.run.output).not.toMatch(/[^ -~\n]/);
    expect(json.messages()[0].text).toContain('\u009b31m');
  });

  test('is recorded with who asked, and with the set of a subscriber who is known', async () => {
    const { identity } = await core.registered();
    await trace(identity, '--seconds', '77');
    const [{ id: setId }] = (await core.api(OperatorRpcs.getSubscriber, { subscriber: identity })).sets;
    await eventually(async () =>
      expect((await core.api(OperatorRpcs.listActions, {})).actions).toContainEqual(
        expect.objectContaining({ kind: 'trace', actor: 'admin', setId, outcome: 'started for up to 77 s' }),
      ),
    );
  });

  test('ends at each of its bounds', async () => {
    const { privateIdentity } = core.subscriber();
    const [byCount, byBytes] = [
      await trace(privateIdentity, '--json', '--max-messages', '3'),
      await trace(privateIdentity, '--json', '--max-bytes', '1000'),
    ];
    const peer = await core.peer();
    for (let sent = 0; sent < 4; sent++)
      await peer.ask(core.ports.access, 'OPTIONS', `sip:${DOMAIN}`, { From: `<sip:${privateIdentity}>;tag=1` });
    const byTime = await trace(privateIdentity, '--json', '--seconds', '1');
    for (const [{ run, events }, bound] of [
      [byCount, '3 messages'],
      [byBytes, '1000 bytes'],
      [byTime, '1 seconds'],
    ])
      expect([await run.exitCode, events().at(-1)]).toEqual([0, { ended: `the bound of ${bound} is reached` }]);
    expect(byCount.messages()).toHaveLength(3);
    const bytes = byBytes.messages().reduce((sum, { text }) => sum + text.length, 0);
    expect([bytes > 500, bytes <= 1000]).toEqual([true, true]);
  });

  test('refuses a reader, a bad request, a file that cannot be written, and a ninth trace', async () => {
    expect((await post({ subscriber: 'ann' }, READER)).status).toBe(403);
    const kept = join(core.folder, 'kept');
    writeFileSync(kept, 'earlier');
    for (const [args, cause] of [
      [['two words', '--pcap', kept], /must be a SIP or tel URI/],
      [[''], /must be a SIP or tel URI/],
      [['ann', '--seconds', '3601'], /3600 seconds at most/],
      [['ann', '--max-messages', '0'], /whole number/],
      [['ann', '--pcap', join(core.folder, 'no', 'file')], /cannot write .*does not exist/],
    ]) {
      const run = core.cli('trace', ...args);
      expect([await run.exitCode, run.errors]).toEqual([1, expect.stringMatching(cause)]);
    }
    expect(readFileSync(kept, 'utf8')).toBe('earlier');
    await noneRuns();
    const leave = new AbortController();
    // The limit is that of each replica.
    const room = 8 * core.processes().filter(({ service }) => service === 'operator-api').length;
    const answers = await Promise.all(
      Array.from({ length: room + 1 }, () => post({ subscriber: 'ann' }, undefined, leave.signal)),
    );
    leave.abort();
    const statuses = answers.map(({ status }) => status).sort();
    expect(statuses.slice(0, 8)).toEqual(Array(8).fill(200));
    expect(statuses.at(-1)).toBe(429);
  });

  test('a capture ends when its client is killed, and by its lease when the API is frozen', async () => {
    (await trace('ann')).run.child.kill('SIGKILL');
    await noneRuns();
    const { run } = await trace('ann');
    const [api, before] = [
      core.processes().filter(({ service }) => service === 'operator-api'),
      await counted('traces_ended'),
    ];
    for (const { pid } of api) process.kill(pid, 'SIGSTOP');
    await new Promise((resolve) => setTimeout(resolve, 5000));
    for (const { pid } of api) process.kill(pid, 'SIGCONT');
    await run.prints(/sip-gateway \d captures from here on/);
    expect(await counted('traces_ended')).toBeGreaterThan(before);
  });

  // Last, since the supervisor then tells of restarts.
  test('goes on when the gateways and the hss-adapters restart', async () => {
    const subscriber = core.subscriber();
    const { events, shows, run } = await trace(subscriber.privateIdentity, '--json');
    await succeeds(core, 'restart', 'sip-gateway', 'hss-adapter');
    await core.registered(subscriber);
    await shows('<REGISTER', '>MAR', '<SAA', '>200');
    const joined = events().flatMap((event) => event.joined ?? []);
    expect(joined).toEqual(
      expect.arrayContaining(['sip-gateway 0', 'sip-gateway 1', 'hss-adapter 0', 'hss-adapter 1']),
    );
    await succeeds(core, 'restart', 'operator-api');
    expect([await run.exitCode, run.errors]).toEqual([1, expect.stringMatching(/the API/)]);
    core.up.output = '';
  });
});
