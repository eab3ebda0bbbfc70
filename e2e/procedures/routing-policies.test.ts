import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  criteriaFor,
  DOMAIN,
  originate,
  rawCall,
  RawPeer,
  registerServer,
  taken,
  useCore,
} from '@cordboard/testing/core';

const VOICE = 'urn:urn-7:voice';
let transit: RawPeer;
const core = useCore(async () => {
  transit = await RawPeer.start('127.0.0.1');
  return {
    routing: {
      additionalRouting: `sip:${transit.hostPort}`,
      bgcf: `sip:${transit.hostPort}`,
      relayTransitIoi: false,
      applyPrivacy: false,
      challengeRequests: true,
      challengeNonceSeconds: 4,
    },
    numbers: { enum: true },
    registration: { awaitAuthSeconds: 6 },
    applicationServers: { cdivCriteria: false, registerIdentity: 'tel' },
    services: {
      checkRefreshes: true,
      definitions: [
        { icsi: VOICE, methods: ['INVITE'], media: ['audio'] },
        { icsi: `${VOICE}.sdp`, contentTypes: ['application/sdp'] },
      ],
    },
    portability: { enabled: true, callerSelectsCarrier: true, requery: true },
  };
});
afterAll(() => transit.stop());

test('with routing.additionalRouting, that entity gets each request untranslated, with its served user', async () => {
  const service = await core.server();
  const caller = await core.pcscf(core.subscriber({ criteria: criteriaFor('originating', service) }));
  originate(core, caller, 'INVITE', 'tel:+15550100');
  const invite = await taken(transit, 'INVITE');
  expect([invite.uri, invite.header('P-Served-User'), core.dns.queries]).toEqual([
    'tel:+15550100',
    expect.stringContaining(caller.identity),
    [],
  ]);
});

test('without routing.applyPrivacy, the P-CSCFs are left to apply Privacy: id', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  const hidden = { 'P-Asserted-Identity': `<${callee.identity}>`, Privacy: 'id' };
  const sent = originate(core, caller, 'MESSAGE', 'tel:+15550100');
  await taken(transit, 'MESSAGE', 200, hidden);
  transit.request(core.ports.icscf, 'MESSAGE', callee.identity, hidden);
  const messages = [await caller.finalOf(sent), await taken(callee, 'MESSAGE')];
  expect(messages.map((one) => one.header('P-Asserted-Identity'))).toEqual(Array(2).fill(`<${callee.identity}>`));
});

test('with portability.callerSelectsCarrier, a phone keeps its cic but not its rn', async () => {
  originate(core, await core.pcscf(), 'MESSAGE', 'tel:+15550100;cic=+16789;npdi;rn=+1900');
  expect((await taken(transit, 'MESSAGE')).uri).toBe('tel:+15550100;cic=+16789');
});

test('without the CDIV criteria a retargeted request goes straight on, and a transit IOI need not be relayed', async () => {
  const [forwarding, diverted] = [
    await core.server((request) => void (request.target = `sip:else@${DOMAIN}`)),
    await core.server(),
  ];
  const criteria = [...criteriaFor('terminating', forwarding), ...criteriaFor('originating-cdiv', diverted)];
  const callee = await core.pcscf(core.subscriber({ criteria }));
  callee.request(core.ports.icscf, 'INVITE', callee.identity, {
    'P-Charging-Vector': 'icid-value=i;transit-ioi="a.1"',
  });
  expect([(await taken(transit, 'INVITE')).uri, diverted.seen, forwarding.seen[0].has('Relayed-Charge')]).toEqual([
    `sip:else@${DOMAIN}`,
    [],
    false,
  ]);
});

test.each([
  [VOICE, 'application/sdp', 488],
  [`${VOICE}.sdp`, 'text/plain', 415],
])(
  'with services.checkRefreshes, a refresh from either end that leaves %s for %s with video gets %i',
  async (icsi, type, status) => {
    const caller = await core.pcscf();
    const offer = { 'P-Preferred-Service': icsi, 'Content-Type': 'application/sdp' };
    const { invite, answer } = await rawCall(
      core,
      caller,
      Object.assign(transit, { identity: 'tel:+15550100' }),
      offer,
    );
    const update = (peer, headers, contentType, media) =>
      peer.ask(
        core.ports.scscf,
        'UPDATE',
        `sip:ue@${transit.hostPort}`,
        { ...headers, 'Content-Type': contentType },
        `v=0\r\nm=${media} 9 RTP/AVP 0\r\n`,
      );
    const back = {
      From: answer.header('To'),
      To: answer.header('From'),
      'Call-ID': answer.header('Call-ID'),
      Route: invite.headers('Record-Route'),
    };
    const responses = [
      await update(caller, answer.dialog('UPDATE', 2), type, 'video'),
      await update(transit, back, type, 'video'),
      (
        await Promise.all([
          update(caller, answer.dialog('UPDATE', 3), 'application/sdp', 'audio'),
          taken(transit, 'UPDATE'),
        ])
      )[0],
    ];
    expect(responses.map((one) => one.status)).toEqual([status, status, 200]);
  },
);

test('with portability.requery, the data in ENUM replaces that of a request with npdi', async () => {
  const regexp = '!^(.*)$!tel:\\1;npdi;rn=+1215!';
  const record = { order: 1, preference: 1, flags: 'u', services: 'E2U+pstn:tel', replacement: '.', regexp };
  core.dns.add('3.2.1.e164.arpa', 'NAPTR', record);
  (await core.peer()).request(core.ports.icscf, 'MESSAGE', 'tel:+123;npdi;rn=+1999');
  expect((await taken(transit, 'MESSAGE')).uri).toBe('tel:+123;npdi;rn=+1215');
});

test('with applicationServers.registerIdentity, a third-party REGISTER names an implicitly registered identity', async () => {
  const { criterion, registers } = await registerServer(core);
  await core.registered(
    core.subscriber({ publicIdentities: [`sip:named@${DOMAIN}`, 'tel:+15550177'], criteria: [criterion] }),
  );
  expect((await registers.take()).get('To')).toBe('<tel:+15550177>');
});

test('with routing.challengeNonceSeconds, a nonce serves further requests while its count rises and its time lasts', async () => {
  const subscriber = core.subscriber();
  const [caller, uri] = [await core.registered(subscriber), 'tel:+15550100'];
  const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex');
  const nonceIn = (challenge) => /nonce="(.*?)"/.exec(challenge.get('Proxy-Authenticate'))[1];
  function send(nonce, count) {
    const nc = String(count).padStart(8, '0');
    const ha1 = md5(subscriber.privateIdentity, DOMAIN, subscriber.password);
    const response = md5(ha1, nonce, nc, 'c', 'auth', md5('MESSAGE', uri));
    const credentials = `Digest username="${subscriber.privateIdentity}", realm="${DOMAIN}", nonce="${nonce}", uri="${uri}", response="${response}", qop=auth, nc=${nc}, cnonce="c"`;
    return caller.request('MESSAGE', uri, (request) => request.set('Proxy-Authorization', credentials));
  }
  const accepted = async (nonce, count) =>
    (await Promise.all([send(nonce, count), taken(transit, 'MESSAGE')]))[0].status;
  const unanswered = nonceIn(await caller.request('MESSAGE', uri));
  const first = nonceIn(await caller.request('MESSAGE', uri));
  expect([await accepted(first, 1), await accepted(first, 3)]).toEqual([200, 200]);
  const replayed = await send(first, 3);
  expect([replayed.status, await accepted(nonceIn(replayed), 1)]).toEqual([407, 200]);
  await sleep(4000);
  expect((await send(nonceIn(replayed), 2)).get('Proxy-Authenticate')).toMatch(/stale=true/);
  // The timer request-await-auth
  await sleep(2000);
  expect((await send(unanswered, 1)).status).toBe(407);
});
