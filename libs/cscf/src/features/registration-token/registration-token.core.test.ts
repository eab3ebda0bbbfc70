import { clausesOf, connect, criteriaFor, explains, registerServer, useCore } from '@cordboard/testing/core';

const core = useCore();

const tokenIn = (text) => /\+g\.3gpp\.registration-token="(.*?)"/.exec(text)?.[1];

/** Two devices of one user, with the tokens that their third-party REGISTERs had. */
async function devices(criteria) {
  const server = await registerServer(core);
  const { publicIdentities } = core.subscriber();
  const device = async () => {
    const phone = await core.registered(
      core.subscriber({ publicIdentities, criteria: [...criteria, { ...server.criterion, priority: 9 }] }),
    );
    return Object.assign(phone, { token: tokenIn((await server.registers.take()).get('Contact')) });
  };
  return [await device(), await device()];
}

/** A proxy on raw sockets that stays in the dialog, and notes what passes it. */
async function rawServer() {
  const peer = await core.peer();
  const pass = async (wanted) => {
    const message = await peer.next(wanted);
    const own = `Via: SIP/2.0/UDP ${peer.hostPort};branch=z9hG4bKas${/branch=([\w.-]+)/.exec(message.header('Via'))[1]}`;
    const stay = message.method === 'INVITE' ? `Record-Route: <sip:${peer.hostPort};lr>\r\n` : '';
    const onward = message.method
      ? message.text.replace(/^Route: .*\r\n/m, '').replace('\r\n', `\r\n${own}\r\n${stay}`)
      : message.text.replace(/^Via: .*\r\n/m, '');
    peer.send(core.ports.scscf, onward);
    return tokenIn(message.text);
  };
  return { server: `sip:${peer.hostPort}`, pass };
}

test("each originating server gets the token of the caller's registration, and the callee gets none", async () => {
  const servers = [await core.server((request) => void request.remove('Feature-Caps')), await core.server()];
  const [phones, callee] = [await devices(criteriaFor('originating', ...servers)), await core.registered()];
  expect(new Set(phones.map(({ token }) => token))).toEqual(
    new Set(phones.map(() => expect.stringMatching(/^<\w+>$/))),
  );
  for (const phone of phones) {
    const { invite } = await connect(phone, callee);
    expect(servers.map(({ seen }) => seen.at(-1).lines('Feature-Caps'))).toEqual(
      servers.map(() => [`*;+g.3gpp.registration-token="${phone.token}"`]),
    );
    expect(invite.has('Feature-Caps')).toBe(false);
    expect(await clausesOf(core, invite.callId)).toContain('TS 24.229 5.4.3.2 step 5g');
  }
});

test('a token that a request or response brings is removed, and the other indicators stay', async () => {
  const [caller, callee] = [await core.registered(), await core.registered()];
  const claim = (message) => message.set('Feature-Caps', '*;+G.3gpp.registration-token="<a;b>";+x.other');
  const call = caller.call(callee.identity, claim);
  const incoming = await callee.calls.take();
  incoming.respond(180, claim);
  expect([incoming.invite, await call.progress.take()].map((one) => one.get('Feature-Caps'))).toEqual([
    '*;+x.other',
    '*;+x.other',
  ]);
  incoming.respond(486);
});

test('a terminating server learns from the responses which registration rings or answers, and the caller does not', async () => {
  const { server, pass } = await rawServer();
  const [phones, caller] = [
    await devices([{ priority: 0, sessionCase: 'terminating', server }]),
    await core.registered(),
  ];
  const call = caller.call(phones[0].identity);
  expect(await pass('INVITE')).toBeUndefined();
  const [one, two] = [await phones[0].calls.take(), await phones[1].calls.take()];
  one.ring();
  expect(await pass(180)).toBe(phones[0].token);
  two.answer();
  expect(await pass(200)).toBe(phones[1].token);
  expect([await call.progress.take(), await call.final].map((response) => response.has('Feature-Caps'))).toEqual([
    false,
    false,
  ]);
  await explains(core, (await call.final).callId, /responses tell the server the registration token/);

  const sending = caller.request('MESSAGE', phones[0].identity);
  await pass('MESSAGE');
  expect(phones.map(({ token }) => token)).toContain(
    await pass(({ text }) => /^SIP\/2.0 200.*CSeq: 1 MESSAGE/s.test(text)),
  );
  expect((await sending).has('Feature-Caps')).toBe(false);
});

test("a target refresh, and the caller's answer to one, repeat the token to a server in the dialog", async () => {
  const { server, pass } = await rawServer();
  const [[phone], callee] = [await devices(criteriaFor('originating', { server })), await core.registered()];
  const outgoing = phone.call(callee.identity);
  await pass('INVITE');
  const incoming = await callee.calls.take();
  incoming.answer();
  expect([await pass(200), await pass('ACK'), (await incoming.requests.take()).method]).toEqual([
    undefined,
    undefined,
    'ACK',
  ]);
  const answered = ({ status, text }) => status === 200 && /CSeq: \d+ UPDATE/.test(text);

  const sent = outgoing.send('UPDATE');
  expect([await pass('UPDATE'), await pass(answered)]).toEqual([phone.token, undefined]);
  const received = incoming.send('UPDATE');
  expect([await pass('UPDATE'), await pass(answered)]).toEqual([undefined, phone.token]);
  const atTheEnds = [await sent, await received, await incoming.requests.take(), await outgoing.requests.take()];
  expect(atTheEnds.filter((message) => message.has('Feature-Caps'))).toEqual([]);
});
