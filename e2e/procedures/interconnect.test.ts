import { OperatorRpcs } from '@cordboard/contracts';
import { eventually, unique } from '@cordboard/testing';
import { criteriaFor, DOMAIN, explains, originate, OUTSIDE, RawPeer, useCore } from '@cordboard/testing/core';

let ibcf: RawPeer, bgcf: RawPeer;
const core = useCore(async () => {
  [ibcf, bgcf] = [await RawPeer.start('127.0.0.1'), await RawPeer.start('127.0.0.1')];
  return {
    routing: { bgcf: `sip:${bgcf.hostPort}` },
    numbers: { enumSuffix: 'e164.arpa' },
    ibcf: { uri: `sip:${ibcf.hostPort}`, domains: ['partner.test'], addressTypes: ['IP4'] },
    media: {
      streams: [{ type: 'audio', codecs: ['PCMA/8000', 'AMR/8000', 'AMR-WB/16000'] }, { type: 'video' }],
      profiles: [{ id: 0, streams: [{ type: 'audio', codecs: ['PCMA/8000', 'AMR/8000', 'opus/48000'], maxKbps: 80 }] }],
    },
    dialling: {
      overlap: true,
      lengths: [
        { prefix: '+1', minDigits: 11 },
        { prefix: '+1555', minDigits: 8 },
      ],
      priorities: [{ prefix: '*272', value: 'ets.0' }],
    },
  };
});
afterEach(() => [ibcf, bgcf].forEach((peer) => (peer.inbox.length = 0)));
afterAll(() => [ibcf, bgcf].forEach((peer) => peer.stop()));

const SDP = { 'Content-Type': 'application/sdp' };
const AUDIO = ['m=audio 4000 RTP/AVP 8'];
const VIDEO = ['m=video 4002 RTP/AVP 99', 'a=rtpmap:99 H264/90000'];
const sdp = (media = AUDIO, address = 'IP4 192.0.2.1') =>
  ['v=0', `o=- 1 1 IN ${address}`, 's=-', `c=IN ${address}`, 't=0 0', ...media, ''].join('\r\n');
const IP6 = sdp(AUDIO, 'IP6 2001:db8::1');
const WRONG_VERSION = { Warning: '301 ue "incompatible network address format"' };
const isFor = (sent) => (one) => ['Call-ID', 'CSeq'].every((name) => one.header(name) === sent.header(name));
const toIbcf = () => `<sip:${ibcf.hostPort};lr>`;
const enumLeadsTo = (number, uri) =>
  core.dns.add(`${[...number].reverse().join('.')}.e164.arpa`, 'NAPTR', {
    order: 1,
    preference: 1,
    flags: 'u',
    services: 'E2U+sip',
    regexp: `!^.*$!${uri}!`,
    replacement: '.',
  });

/** Answers the request that `peer` gets for `sent`. */
async function at(peer, sent, status = 486, headers = {}, body = '') {
  const request = await peer.next(isFor(sent));
  request.reply(status, { Contact: `<sip:ue@${peer.hostPort}>`, ...headers }, body);
  return request;
}
const explained = (sent, pattern) => explains(core, sent.header('Call-ID'), pattern);

describe('the IBCF', () => {
  test('gets what is for a listed domain or the other IP version, and nothing else', async () => {
    const [caller, far] = [await core.pcscf(), await core.peer(OUTSIDE)];
    core.dns.add('six.test', 'AAAA', '::1').add('both.test', 'AAAA', '::1').add('both.test', 'A', OUTSIDE);
    for (const host of ['eu.partner.test', `six.test:${far.port}`, `[::1]:${far.port}`]) {
      const request = await at(ibcf, originate(core, caller, 'MESSAGE', `sip:x@${host}`));
      expect([request.uri, request.headers('Route')]).toEqual([`sip:x@${host}`, [toIbcf()]]);
    }
    await at(far, originate(core, caller, 'MESSAGE', `sip:x@both.test:${far.port}`));
    await at(bgcf, originate(core, caller, 'MESSAGE', 'tel:+4930123'));
    const Route = [caller.originating.Route, '<sip:partner.test;lr>'];
    const call = originate(core, caller, 'INVITE', 'sip:x@far.test', { Route });
    expect((await at(ibcf, call, 200)).headers('Route')).toEqual([toIbcf(), Route[1]]);
    await explained(call, /step 11","reason":"partner.test is in ibcf.domains/);
    expect(await ibcf.requestsAfterPause()).toEqual([]);
  });

  test("gets the I-CSCF's transit to such a domain", async () => {
    enumLeadsTo('4930777', 'sip:x@partner.test');
    const request = await at(ibcf, (await core.peer()).request(core.ports.icscf, 'MESSAGE', 'tel:+4930777'));
    expect([request.uri, request.headers('Route')]).toEqual(['sip:x@partner.test', [toIbcf()]]);
  });

  test("gets an offer of the other IP version before the callee's servers, without our Record-Route", async () => {
    const service = await core.server();
    const callee = await core.pcscf(core.subscriber({ criteria: criteriaFor('terminating', service) }));
    const sent = (await core.peer()).request(core.ports.icscf, 'INVITE', callee.identity, SDP, IP6);
    const request = await at(ibcf, sent, 100);
    expect([request.uri, request.headers('Record-Route'), service.seen]).toEqual([callee.identity, [], []]);
    const Via = [`SIP/2.0/UDP ${ibcf.hostPort};branch=z9hG4bK${unique()}`, ...request.headers('Via')];
    // Even if it has changed nothing, the request does not go there again.
    await at(callee, ibcf.request(core.ports.icscf, 'INVITE', request.uri, { ...SDP, Via }, IP6));
    request.reply(486);
    const own = originate(core, await core.pcscf(), 'INVITE', callee.identity, SDP, IP6);
    expect((await at(ibcf, own)).headers('Record-Route')).toHaveLength(1);
  });

  test('takes over when the callee or another network refuses the IP version, and after no other 488', async () => {
    const [peer, caller, callee, far] = [
      await core.peer(),
      await core.pcscf(),
      await core.pcscf(),
      await core.peer(OUTSIDE),
    ];
    const incoming = peer.request(core.ports.icscf, 'INVITE', callee.identity, SDP, sdp());
    await at(callee, incoming, 488, WRONG_VERSION);
    const request = await at(ibcf, incoming, 488, WRONG_VERSION);
    expect([request.uri, request.headers('Route'), request.headers('Record-Route')]).toEqual([
      callee.identity,
      [toIbcf()],
      [],
    ]);
    expect((await peer.finalOf(incoming)).status).toBe(488);

    const outgoing = originate(core, caller, 'INVITE', `sip:x@${far.hostPort}`, SDP, sdp());
    await at(far, outgoing, 488, WRONG_VERSION);
    expect((await at(ibcf, outgoing, 200)).headers('Record-Route')).toHaveLength(1);
    expect((await caller.finalOf(outgoing)).status).toBe(200);
    await explained(outgoing, /the IP version of the offer is refused/);

    const other = originate(core, caller, 'INVITE', callee.identity, SDP, sdp());
    await at(callee, other, 488, { Warning: '305 ue "incompatible media format"' });
    expect([(await caller.finalOf(other)).status, ibcf.inbox.filter(isFor(other))]).toEqual([488, []]);
  });
});

describe('the media policy', () => {
  const limited = (more = {}) => core.pcscf(core.subscriber({ mediaProfile: 0, ...more }));

  test.each([
    [['m=audio 4000 RTP/AVP 8 0'], 'the audio codec PCMU/8000 is not allowed'],
    [['m=audio 4000 RTP/AVP 8', 'a=rtpmap:8 opus/48000/2'], 'the audio codec opus/48000 is not allowed'],
    [[...AUDIO, ...VIDEO], 'the media type video is not allowed'],
    [['b=AS:81', ...AUDIO], 'the audio bandwidth of 81 kbit/s is above 80'],
  ])('refuses %j with 488 and what the policy and the profile both allow', async (media, cause) => {
    const [user, free] = [await limited(), await core.pcscf()];
    for (const [caller, callee] of [
      [user, free],
      [free, user],
    ]) {
      const refusal = await caller.finalOf(originate(core, caller, 'INVITE', callee.identity, SDP, sdp(media)));
      expect([refusal.status, refusal.header('Warning'), refusal.header('Content-Type')]).toEqual([
        488,
        `399 cordboard "${cause}"`,
        'application/sdp',
      ]);
      // The caller's side refuses first, and knows nothing of the callee's profile.
      if (caller === free) continue;
      expect(refusal.body.split('\r\n').slice(5)).toEqual([
        'm=audio 0 RTP/AVP 8 97',
        'b=AS:80',
        'a=rtpmap:8 PCMA/8000',
        'a=rtpmap:97 AMR/8000',
        '',
      ]);
    }
  });

  test("lets pass what it allows, a stream that is off, and an emergency call, and has the operator's part for all", async () => {
    const [user, free, other] = [await limited(), await core.pcscf(), await core.pcscf()];
    await at(other, originate(core, free, 'INVITE', other.identity, SDP, sdp([...AUDIO, ...VIDEO])));
    await at(other, originate(core, user, 'INVITE', other.identity, SDP, sdp([...AUDIO, 'm=video 0 RTP/AVP 34'])));
    const Route = [user.originating.Route, `<sip:${bgcf.hostPort};lr>`];
    await at(bgcf, originate(core, user, 'INVITE', 'urn:service:sos', { ...SDP, Route }, sdp(VIDEO)));
    const text = originate(core, free, 'INVITE', other.identity, SDP, sdp(['m=text 4000 RTP/AVP 98']));
    expect((await free.finalOf(text)).status).toBe(488);
  });

  test('holds for later offers in the dialog', async () => {
    const [caller, callee] = [await core.pcscf(), await limited()];
    const sent = originate(core, caller, 'INVITE', callee.identity, SDP, sdp());
    await at(callee, sent, 200, SDP, sdp());
    const answer = await caller.finalOf(sent);
    const offer = (method, cseq, media) =>
      caller.request(
        core.ports.scscf,
        method,
        `sip:ue@${callee.hostPort}`,
        { ...answer.dialog(method, cseq), ...SDP },
        sdp(media),
      );
    for (const refused of [offer('INVITE', 2, VIDEO), offer('UPDATE', 3, VIDEO)])
      expect(await caller.finalOf(refused)).toMatchObject({ status: 488, body: expect.stringContaining('m=audio 0') });
    await at(callee, offer('UPDATE', 4, AUDIO), 200);
    expect(await callee.requestsAfterPause()).toEqual([]);
  });

  test("holds for the caller's later offers when default handling has passed over their server", async () => {
    const failing = await core.peer();
    const criteria = criteriaFor('originating', { server: `sip:${failing.hostPort}` });
    const [caller, callee] = [await limited({ criteria }), await core.pcscf()];
    const sent = originate(core, caller, 'INVITE', callee.identity, SDP, sdp());
    await at(failing, sent, 500);
    await at(callee, sent, 200, SDP, sdp());
    const dialog = { ...(await caller.finalOf(sent)).dialog('UPDATE', 2), ...SDP };
    const update = caller.request(core.ports.scscf, 'UPDATE', `sip:ue@${callee.hostPort}`, dialog, sdp(VIDEO));
    expect((await caller.finalOf(update)).status).toBe(488);
  });

  test('holds for an offer in a PRACK', async () => {
    const [caller, callee] = [await core.pcscf(), await limited()];
    const sent = originate(core, caller, 'INVITE', callee.identity, { ...SDP, Supported: '100rel' }, sdp());
    const invite = await callee.next(isFor(sent));
    const contact = `sip:ue@${callee.hostPort}`;
    invite.reply(183, { ...SDP, Contact: `<${contact}>`, Require: '100rel', RSeq: '1' }, sdp());
    const early = await caller.next(183);
    const prack = (cseq, media) =>
      caller.request(
        core.ports.scscf,
        'PRACK',
        contact,
        { ...early.dialog('PRACK', cseq), ...SDP, RAck: `1 ${sent.header('CSeq')}` },
        sdp(media),
      );
    expect(await caller.finalOf(prack(2, VIDEO))).toMatchObject({
      status: 488,
      body: expect.stringContaining('m=audio 0'),
    });
    const allowed = prack(3, AUDIO);
    await at(callee, allowed, 200);
    expect([(await caller.finalOf(allowed)).status, callee.inbox.filter(({ method }) => method === 'PRACK')]).toEqual([
      200,
      [],
    ]);
    invite.reply(486);
  });

  const inDialog = (caller, callee, response, method, cseq, body = '', headers = {}) =>
    caller.request(
      core.ports.scscf,
      method,
      `sip:ue@${callee.hostPort}`,
      { ...response.dialog(method, cseq), ...(body && SDP), ...headers },
      body,
    );

  test.each([1, 2])(
    'ends a call at the ACK, if the 2xx to INVITE %i makes an offer that it does not allow',
    async (cseq) => {
      const [caller, callee] = [await limited(), await core.pcscf()];
      let sent = originate(core, caller, 'INVITE', callee.identity);
      if (cseq === 2) {
        await at(callee, sent, 200, SDP, sdp());
        const allowed = await caller.finalOf(sent);
        inDialog(caller, callee, allowed, 'ACK', 1, sdp());
        await callee.next('ACK');
        sent = inDialog(caller, callee, allowed, 'INVITE', 2);
      }
      await at(callee, sent, 200, SDP, sdp(VIDEO));
      const answer = await caller.finalOf(sent);
      expect([answer.status, answer.body, await callee.requestsAfterPause(1500)]).toEqual([200, sdp(VIDEO), []]);
      inDialog(caller, callee, answer, 'ACK', cseq, sdp(VIDEO));
      expect((await callee.next(({ method }) => !!method)).method).toBe('ACK');
      for (const end of [caller, callee]) {
        const bye = await end.next('BYE');
        bye.reply(200);
        expect(bye.header('Reason')).toMatch(/the media type video is not allowed/);
      }
      await eventually(async () => {
        const { arrows } = await core.api(OperatorRpcs.explain, { id: sent.header('Call-ID') });
        expect(arrows.at(-1).detail).toBe('ended by the network: the media type video is not allowed');
      });
    },
  );

  test('judges an offer in a provisional response by the answer in the PRACK', async () => {
    const [caller, callee] = [await limited(), await core.pcscf()];
    const sent = originate(core, caller, 'INVITE', callee.identity, { Supported: '100rel' });
    const invite = await callee.next(isFor(sent));
    const [headers, offer] = [{ ...SDP, Contact: `<sip:ue@${callee.hostPort}>` }, sdp([...AUDIO, ...VIDEO])];
    invite.reply(183, { ...headers, Require: '100rel', RSeq: '1' }, offer);
    const early = await caller.next(183);
    const prack = (cseq, body) => inDialog(caller, callee, early, 'PRACK', cseq, body, { RAck: '1 1 INVITE' });
    expect((await caller.finalOf(prack(2, offer))).status).toBe(488);
    await at(callee, prack(3, sdp([...AUDIO, 'm=video 0 RTP/AVP 99'])), 200);
    invite.reply(200, headers, offer);
    inDialog(caller, callee, await caller.finalOf(sent), 'ACK', 1);
    expect(await callee.requestsAfterPause(1500)).toEqual(['ACK']);
  });
});

describe('overlap dialling', () => {
  function dialler(caller) {
    const call = { 'Call-ID': unique('overlap'), From: `<${caller.identity}>;tag=a` };
    let cseq = 0;
    return (number) => originate(core, caller, 'INVITE', `tel:${number}`, { ...call, CSeq: `${++cseq} INVITE` });
  }

  test('a number that is too short gets 484, at the S-CSCF and the I-CSCF, until it is whole', async () => {
    const [caller, callee] = [
      await core.pcscf(),
      await core.pcscf(core.subscriber({ publicIdentities: ['tel:+15550188'] })),
    ];
    const dial = dialler(caller);
    for (const number of ['+1', '+1555018', '+1666018899'])
      expect((await caller.finalOf(dial(number))).status).toBe(484);
    await explained(await caller.finalOf(dial('+15')), /starts with \+1 has 11 digits/);
    await at(callee, dial('+15550188'));
    const outside = await core.peer(OUTSIDE);
    const statusOf = async (method, uri) => (await outside.ask(core.ports.icscf, method, uri)).status;
    expect([
      await statusOf('INVITE', 'tel:+1555018'),
      await statusOf('INVITE', 'tel:+15550189'),
      await statusOf('MESSAGE', 'tel:+1555018'),
    ]).toEqual([484, 404, 404]);
  });

  test('further digits go to the same next hop, and another number does not', async () => {
    const [caller, far] = [await core.pcscf(), await core.peer(OUTSIDE)];
    enumLeadsTo('49401', `sip:+49401@${far.hostPort};user=phone`);
    const dial = dialler(caller);
    const first = dial('+4940');
    await at(bgcf, first, 484);
    expect((await caller.finalOf(first)).status).toBe(484);
    expect((await at(bgcf, dial('+49401'), 484)).uri).toBe('tel:+49401');

    const redial = dialler(caller);
    await at(far, redial('+49401'), 484);
    const further = redial('+494012');
    expect((await at(far, further, 200)).uri).toBe('tel:+494012');
    await explained(further, /further digits of an overlap call/);
    await at(bgcf, redial('+4941'));
  });

  test('further digits go to the same address of a server that has several', async () => {
    const servers = [await core.peer(), await core.peer()];
    for (const { port } of servers)
      core.dns.add('_sip._udp.pool.test', 'SRV', { target: 'as.test', port, priority: 1, weight: 1 });
    core.dns.add('as.test', 'A', '127.0.0.1');
    const dial = dialler(
      await core.pcscf(core.subscriber({ criteria: criteriaFor('originating', { server: 'sip:pool.test' }) })),
    );
    const first = dial('+49');
    const chosen = await eventually(() => servers.filter(({ inbox }) => inbox.some(isFor(first))).reduce((one) => one));
    await at(chosen, first, 484);
    for (let length = 1; length < 10; length++) await at(chosen, dial(`+49${'3'.repeat(length)}`), 484);
    expect(servers.filter(({ datagrams, connections }) => datagrams.length + connections.length > 0)).toEqual([chosen]);
  });
});

test('a dialled prefix gives a call the priority that its P-CSCF has not', async () => {
  const caller = await core.pcscf();
  const priorityOf = async (number, headers?) =>
    (await at(bgcf, originate(core, caller, 'INVITE', `tel:${number};phone-context=${DOMAIN}`, headers))).header(
      'Resource-Priority',
    );
  expect([
    await priorityOf('*272030123'),
    await priorityOf('030123'),
    await priorityOf('*272030123', { 'Resource-Priority': 'wps.1' }),
  ]).toEqual(['ets.0', undefined, 'wps.1']);
});
