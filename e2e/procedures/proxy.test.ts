import { freePort } from '@cordboard/runtime';
import { corpusFile, describeWith, octets } from '@cordboard/testing';
import { DOMAIN, onOneGateway, useCore } from '@cordboard/testing/core';

const core = useCore();
const scscf = () => core.ports.scscf;
const contactOf = (peer) => ({ Contact: `<sip:ue@${peer.hostPort}>` });

test.each(['access', 'icscf', 'scscf'])(
  'the %s port answers for itself, and checks requests as RFC 3261 16.3 says',
  async (role) => {
    const [peer, port] = [await core.peer(), core.ports[role]];
    expect((await peer.ask(port, 'OPTIONS', `sip:127.0.0.1:${port}`, { 'Max-Forwards': '0' })).status).toBe(200);
    expect((await peer.ask(port, 'INVITE', `sip:a@${DOMAIN}`, { 'Max-Forwards': '0' })).status).toBe(483);
    expect((await peer.ask(port, 'MESSAGE', 'mailto:a@b')).status).toBe(416);
    const refused = await peer.ask(port, 'MESSAGE', `sip:a@${DOMAIN}`, { 'Proxy-Require': 'novel, other' });
    expect([refused.status, refused.header('Unsupported')]).toEqual([420, 'novel, other']);
  },
);

test('a malformed message gets 400 or is dropped, and is counted', async () => {
  const peer = await core.peer();
  peer.send(scscf(), 'not SIP at all');
  peer.send(scscf(), Buffer.alloc(100, 0xff));
  const response = await peer.ask(scscf(), 'INVITE', `sip:a@${DOMAIN}`, { CSeq: 'one INVITE' });
  expect([response.status, response.header('Warning')]).toEqual([400, expect.stringMatching(/CSeq is malformed/)]);
  expect(await core.counters()).toMatchObject({ malformed_dropped: 2, malformed_refused: 1 });
});

test('retransmissions are absorbed, a repeated 2xx is not, and rport leads the responses', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  const { text } = caller.request(scscf(), 'INVITE', callee.identity, {
    ...caller.originating,
    Via: 'SIP/2.0/UDP behind.nat.test:9;branch=z9hG4bKnat;rport',
  });
  caller.send(scscf(), text);
  const invite = await callee.next('INVITE');
  invite.reply(200, contactOf(callee));
  invite.reply(200, contactOf(callee));
  await caller.next(200);
  expect((await caller.next(200)).header('Via')).toBe(
    `SIP/2.0/UDP behind.nat.test:9;branch=z9hG4bKnat;rport=${caller.port};received=127.0.0.1`,
  );
  caller.send(scscf(), text);
  expect((await callee.requestsAfterPause()).length).toBe(0);
});

test('what we do not edit passes byte for byte, in an INVITE of 20 kB', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf(undefined, { tcp: false })];
  const binary = Buffer.from(Array.from({ length: 20_000 }, (_, index) => index % 256)).toString('latin1');
  const body = `--b\r\nContent-Type: application/isup\r\n\r\n${binary}\r\n--b--\r\n`;
  const odd = [
    `f:  "${Buffer.from('Žofie à 電話').toString('latin1')}" <sip:z@h> ;tag=1`,
    'x-ODD \t: folded\r\n\t  twice\r\n again',
    'c:multipart/mixed;boundary=b',
    'X-Empty:',
  ];
  const text = caller
    .text(scscf(), 'INVITE', callee.identity, { ...caller.originating, From: undefined }, body)
    .replace('CSeq', `${odd.join('\r\n')}\r\ncseq`);
  caller.send(scscf(), text);
  const invite = await callee.next('INVITE');
  expect(octets(invite.body)).toEqual(octets(body));
  expect(invite.text).toContain(`\r\n${odd.join('\r\n')}\r\ncseq: 1 INVITE\r\n`);
  // This callee refuses TCP.
  expect(invite.header('Via')).toMatch(/^SIP\/2.0\/UDP/);
  invite.reply(486, { From: odd[0].slice(2) });
});

onOneGateway('a request over 1300 bytes goes over TCP, and its connection is used again', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  for (const body of ['x'.repeat(1400), 'y'.repeat(1400)]) {
    const sent = caller.request(scscf(), 'MESSAGE', callee.identity, caller.originating, body);
    const message = await callee.next('MESSAGE');
    message.reply(200);
    expect([message.header('Via').slice(0, 11), (await caller.finalOf(sent)).status]).toEqual(['SIP/2.0/TCP', 200]);
  }
  expect(callee.connections).toHaveLength(1);
});

test('contacts of equal q ring at once and lower ones later, and those that lose are cancelled', async () => {
  const { publicIdentities } = core.subscriber();
  const device = (q) => core.pcscf(core.subscriber({ publicIdentities }), { contactParams: `;q=${q}` });
  const [caller, first, second, third] = [await core.pcscf(), await device(0.9), await device(0.5), await device(0.5)];
  caller.request(scscf(), 'INVITE', publicIdentities[0], caller.originating);
  const busy = await first.next('INVITE');
  expect(await second.requestsAfterPause()).toEqual([]);
  busy.reply(486);
  (await second.next('INVITE')).reply(180);
  await caller.next(180);
  (await third.next('INVITE')).reply(200, contactOf(third));
  await caller.next(200);
  const cancel = await second.next('CANCEL');
  cancel.reply(200);
  expect([cancel.header('Reason'), (await first.next('ACK')).header('CSeq')]).toEqual([
    expect.stringMatching(/cause=200/),
    '1 ACK',
  ]);
});

test('a BYE does not overtake the ACK right before it', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  const socket = await caller.connect(scscf());
  caller.request(socket, 'INVITE', callee.identity, caller.originating);
  (await callee.next('INVITE')).reply(200, contactOf(callee));
  const answer = await caller.next(200);
  socket.write(
    ['ACK', 'BYE']
      .map((method, index) =>
        caller.text(socket, method, `sip:ue@${callee.hostPort}`, answer.dialog(method, index + 1)),
      )
      .join(''),
  );
  expect((await callee.requestsAfterPause()).slice(0, 2)).toEqual(['ACK', 'BYE']);
});

test('a strict router can send a request along our Record-Route', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  caller.request(scscf(), 'INVITE', callee.identity, caller.originating);
  (await callee.next('INVITE')).reply(200, contactOf(callee));
  const answer = await caller.next(200);
  caller.request(scscf(), 'BYE', answer.header('Record-Route').slice(1, -1), {
    ...answer.dialog('BYE'),
    Route: `<sip:ue@${callee.hostPort}>`,
  });
  const bye = await callee.next('BYE');
  bye.reply(200);
  expect([bye.uri, bye.headers('Route')]).toEqual([`sip:ue@${callee.hostPort}`, []]);
});

test('a request that comes back unchanged gets 482', async () => {
  const [sender, mirror] = [await core.peer(), await core.peer()];
  const Route = `<sip:${mirror.hostPort};lr>`;
  sender.request(core.ports.icscf, 'MESSAGE', `sip:a@${DOMAIN}`, { Route });
  const message = await mirror.next('MESSAGE');
  mirror.send(
    core.ports.icscf,
    message.text.replace('Via:', `Via: SIP/2.0/UDP ${mirror.hostPort};branch=z9hG4bKmirror\r\nVia:`),
  );
  await mirror.next(482);
  message.reply(482);
});

onOneGateway(
  'another domain is found by SRV, past a refused connection and a 503, and the dead are remembered',
  async () => {
    const [caller, busy, good] = [await core.pcscf(), await core.peer(), await core.peer()];
    core.dns.add('host.far.test', 'A', '127.0.0.1');
    for (const [priority, port] of [await freePort(), busy.port, good.port].entries())
      core.dns.add('_sip._tcp.far.test', 'SRV', { priority, port, target: 'host.far.test' });
    const first = caller.request(scscf(), 'MESSAGE', 'sip:someone@far.test', caller.originating);
    (await busy.next('MESSAGE')).reply(503);
    (await good.next('MESSAGE')).reply(200);
    expect((await caller.finalOf(first)).status).toBe(200);

    core.dns.queries.length = 0;
    caller.request(scscf(), 'MESSAGE', 'sip:someone@far.test', caller.originating);
    (await good.next('MESSAGE')).reply(200);
    expect([busy.inbox, core.dns.queries]).toEqual([[], []]);
  },
);

describeWith(['the corpus'], 'the messages of RFC 4475 and RFC 5118 on the wire', () => {
  // Over TCP, so that responses return on the connection, and to users who do not exist, so that nothing is sent on.
  test.each([
    ['rfc4475/intmeth', 404],
    ['rfc4475/longreq', 404],
    ['rfc4475/esc02', 404],
    ['rfc4475/wsinv', 481],
    ['rfc4475/escnull', 403],
    ['rfc4475/regaut01', 403],
    ['rfc4475/unksm2', 400],
    ['rfc4475/badinv01', 400],
    ['rfc4475/ncl', 400],
    ['rfc4475/mcl01', 400],
    ['rfc4475/insuf', 400],
    ['rfc4475/badvers', 505],
    ['rfc4475/bext01', 420],
    ['rfc4475/zeromf', 483],
    ['rfc5118/ipv6-good', 403],
    ['rfc5118/ipv6-bad', 400],
  ])('%s gets %i', async (name, status) => {
    const peer = await core.peer();
    peer.send(await peer.connect(scscf()), corpusFile(`${name}.dat`));
    expect((await peer.next((message) => message.status >= 200)).status).toBe(status);
  });
});
