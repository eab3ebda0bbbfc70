import { OperatorRpcs } from '@cordboard/contracts';
import { Cx, experimentalResult } from '@cordboard/cx';
import { eventually, unique } from '@cordboard/testing';
import {
  connect,
  criteriaFor,
  DOMAIN,
  IMEI,
  originate,
  OUTSIDE,
  rawCall,
  RawPeer,
  taken,
  useCore,
  watchCx,
} from '@cordboard/testing/core';

const MMTEL = 'urn:urn-7:3gpp-service.ims.icsi.mmtel';
const CHAT = 'urn:urn-7:3gpp-service.ims.icsi.oma.cpm.msg';
let gateway: RawPeer;
const core = useCore(async () => {
  gateway = await RawPeer.start('127.0.0.1');
  return {
    routing: { bgcf: `sip:${gateway.hostPort}`, serviceUrnServer: `sip:ecscf@${gateway.hostPort}` },
    numbers: { enum: true, countryCode: '44', rules: [{ match: '2([0-9]{2})', replace: '+4420794600\\1' }] },
    services: {
      definitions: [
        { icsi: MMTEL, methods: ['INVITE'] },
        { icsi: CHAT, contentTypes: ['message/cpim'] },
      ],
    },
  };
});
afterAll(() => gateway.stop());
const withIdentities = (...publicIdentities) => core.subscriber({ publicIdentities });

describe('a server that originates', () => {
  const fromServer = (peer, port, uri, headers) =>
    peer.ask(core.ports[port], 'MESSAGE', uri, { Route: `<sip:127.0.0.1:${core.ports[port]};lr;orig>`, ...headers });

  test.each(['scscf', 'icscf'])(
    'for an unregistered user at the %s port gets their profile and their criteria',
    async (port) => {
      const [peer, registered, unregistered, callee] = [
        await core.peer(),
        await core.server(),
        await core.server(),
        await core.registered(),
      ];
      const {
        publicIdentities: [user],
      } = core.subscriber({
        criteria: [
          { priority: 1, sessionCase: 'originating', server: registered.server },
          { priority: 2, sessionCase: 'originating-unregistered', server: unregistered.server },
        ],
      });
      const cx = watchCx(core);
      for (const round of [1, 2]) {
        const response = await fromServer(peer, port, callee.identity, { 'P-Asserted-Identity': `<${user}>` });
        expect([round, response.status]).toEqual([round, 200]);
      }
      expect([registered.seen, unregistered.seen[0].get('P-Served-User')]).toEqual([
        [],
        `<${user}>;sescase=orig;regstate=unreg`,
      ]);
      expect(cx.filter((name) => name !== 'LIR')).toEqual(['SAR 3']);
    },
  );

  test('names the served user in P-Served-User, and gets 403 for one who is barred or unknown', async () => {
    const [peer, service, callee] = [await core.peer(), await core.server(), await core.registered()];
    const [open, barred] = [`sip:${unique()}@${DOMAIN}`, `sip:${unique()}@${DOMAIN}`];
    core.subscriber({
      publicIdentities: [open, barred],
      barred: [barred],
      criteria: [{ priority: 1, method: 'MESSAGE', server: service.server }],
    });
    const as = async (user) =>
      (
        await fromServer(peer, 'scscf', callee.identity, {
          'P-Served-User': `<${user}>`,
          'P-Asserted-Identity': '<sip:desk@else.test>',
        })
      ).status;
    expect([await as(open), await as(barred), await as(`sip:nobody@${DOMAIN}`), service.seen.length]).toEqual([
      200, 403, 403, 1,
    ]);
    const message = await callee.requests.take();
    expect([message.lines('P-Asserted-Identity'), message.has('P-Served-User')]).toEqual([
      ['<sip:desk@else.test>'],
      false,
    ]);
  });

  test("a profile that cannot be read fails that user's request with the cause, and nobody else's", async () => {
    const [peer, callee] = [await core.peer(), await core.registered()];
    const [broken, sound] = [core.subscriber({ criteriaXml: '<InitialFilterCriteria>' }), core.subscriber()];
    const as = ({ publicIdentities }) =>
      fromServer(peer, 'scscf', callee.identity, { 'P-Asserted-Identity': `<${publicIdentities[0]}>` });
    const response = await as(broken);
    expect([response.status, response.header('Warning'), (await as(sound)).status]).toEqual([
      500,
      expect.stringMatching(/profile cannot be read.*XML/),
      200,
    ]);
  });
});

describe('asserted identities', () => {
  test('a SIP URI gets its tel alias and a tel URI its SIP form, in requests and in responses', async () => {
    const [sip, other] = [`sip:${unique()}@${DOMAIN}`, `sip:${unique()}@${DOMAIN}`];
    const caller = await core.pcscf(
      core.subscriber({
        publicIdentities: [sip, 'tel:+15550201', 'tel:+15550202', other],
        aliasGroups: [[sip, 'tel:+15550202'], ['tel:+15550201'], [other]],
      }),
    );
    const callee = await core.pcscf(withIdentities(`sip:${unique()}@${DOMAIN}`, 'tel:+15550203'));
    const asserted = async (value) => {
      const { invite, answer } = await rawCall(
        core,
        caller,
        callee,
        { 'P-Asserted-Identity': value },
        { 'P-Asserted-Identity': `<${callee.identity}>` },
      );
      expect(answer.headers('P-Asserted-Identity')).toEqual([`<${callee.identity}>`, '<tel:+15550203>']);
      return invite.headers('P-Asserted-Identity');
    };
    expect(await asserted(`<${sip}>`)).toEqual([`<${sip}>`, '<tel:+15550202>']);
    expect(await asserted('"Desk" <tel:+15550201>')).toEqual([
      '"Desk" <tel:+15550201>',
      `"Desk" <sip:+15550201@${DOMAIN};user=phone>`,
    ]);
    expect(await asserted(`<${other}>`)).toEqual([`<${other}>`]);
    // The second is the user's, but no alias of the first.
    expect(await asserted(`<${other}>, <tel:+15550202>`)).toEqual([`<${other}>`]);
  });

  test('what a privileged sender asserts stays as it is', async () => {
    const caller = await core.pcscf(core.subscriber({ publicIdentities: ['tel:+15550204'], privilegedSender: true }));
    const { invite } = await rawCall(core, caller, await core.pcscf());
    expect(invite.headers('P-Asserted-Identity')).toEqual(['<tel:+15550204>']);
  });

  test('P-Served-User names a privileged sender who asserts a foreign identity, and nobody else', async () => {
    const callee = await core.pcscf();
    async function send(privilegedSender) {
      const pbx = await core.pcscf(core.subscriber({ privilegedSender }));
      const headers = { 'P-Served-User': `<${pbx.identity}>`, 'P-Asserted-Identity': '<sip:desk@firm.test>' };
      return (await pbx.finalOf(originate(core, pbx, 'MESSAGE', callee.identity, headers))).status;
    }
    expect(await send(false)).toBe(403);
    const [status, request] = await Promise.all([send(true), taken(callee, 'MESSAGE')]);
    expect([status, request.headers('P-Asserted-Identity')]).toEqual([200, ['<sip:desk@firm.test>']]);
  });

  test('at the access edge, an emergency registration is good for an emergency call and for nothing else', async () => {
    const [phone, callee] = [
      await core.phone(core.subscriber(), 'access', { instance: IMEI }),
      await core.registered(),
    ];
    const sos = (request) => request.set('Contact', request.get('Contact').replace('>', ';sos>'));
    const [, gruu] = /pub-gruu="(.*?)"/.exec((await phone.register(60, sos)).get('Contact'));
    expect((await phone.request('MESSAGE', callee.identity)).status).toBe(403);
    const [answer, request] = await Promise.all([
      phone.request('MESSAGE', 'urn:service:sos', (one) => one.set('Contact', `<${gruu}>`)),
      taken(gateway, 'MESSAGE'),
    ]);
    expect([answer.status, request.header('P-Asserted-Identity')]).toEqual([200, `<${phone.identity}>`]);
  });

  test("a GRUU in the Contact must be the sender's own", async () => {
    const gruusOf = async (phone) =>
      /pub-gruu="(.*?)";temp-gruu="(.*?)"/.exec((await phone.register()).get('Contact')).slice(1);
    const [caller, callee] = [
      await core.phone(core.subscriber(), 'icscf', { instance: IMEI }),
      await core.phone(core.subscriber(), 'icscf', { instance: IMEI }),
    ];
    const contacts = [...(await gruusOf(caller)), ...(await gruusOf(callee)), `${caller.identity};gr=urn:uuid:other`];
    const statuses = [];
    for (const contact of contacts)
      statuses.push(
        (await caller.request('MESSAGE', callee.identity, (request) => request.set('Contact', `<${contact}>`))).status,
      );
    expect(statuses).toEqual([200, 200, 403, 403, 403]);
  });

  test('with GPRS-IMS bundled authentication, a request must come from the address that registered', async () => {
    const [caller, callee] = [await core.registered(core.subscriber({ bearer: '127.0.0.1' })), await core.registered()];
    const from = async (address) =>
      (
        await caller.request('MESSAGE', callee.identity, (request) =>
          request.set('Via', `SIP/2.0/UDP ue.invalid;branch=z9hG4bK1;received=${address}`),
        )
      ).status;
    expect([await from('127.0.0.1'), await from('127.0.0.9')]).toEqual([200, 403]);
  });
});

test.each([
  ['a preferred service is asserted', undefined, undefined, 'INVITE', MMTEL, [MMTEL]],
  ['one that the request does not match is removed', undefined, undefined, 'MESSAGE', MMTEL, []],
  ['one that the caller lacks is removed', [CHAT], undefined, 'INVITE', MMTEL, []],
  ['one that the callee lacks is removed', undefined, [CHAT], 'INVITE', MMTEL, []],
  ['a subscribed one is found from the contents', [CHAT, MMTEL], undefined, 'INVITE', undefined, [MMTEL]],
  ["and so is the callee's", undefined, [MMTEL], 'INVITE', undefined, [MMTEL]],
  ['none is made up', undefined, undefined, 'INVITE', undefined, []],
])('ICSI: %s', async (_, callers, callees, method, preferred, expected) => {
  const [caller, callee] = [
    await core.pcscf(core.subscriber({ serviceIds: callers })),
    await core.pcscf(core.subscriber({ serviceIds: callees })),
  ];
  originate(core, caller, method, callee.identity, { 'P-Preferred-Service': preferred });
  const request = await callee.next(method);
  request.reply(486);
  expect([request.headers('P-Asserted-Service'), request.headers('P-Preferred-Service')]).toEqual([expected, []]);
});

test.each(['', ','])('ICSI: a P-Preferred-Service of "%s" lets no assertion through', async (preferred) => {
  const [caller, callee] = [await core.pcscf(core.subscriber({ serviceIds: [MMTEL] })), await core.pcscf()];
  originate(core, caller, 'MESSAGE', callee.identity, { 'P-Preferred-Service': preferred, 'P-Asserted-Service': CHAT });
  const request = await callee.next('MESSAGE');
  request.reply(200);
  expect([request.headers('P-Asserted-Service'), request.headers('P-Preferred-Service')]).toEqual([[], []]);
});

test('ICSI: a criterion sees the asserted service, and what a trusted server asserts is not checked again', async () => {
  const service = await core.server((request) => void request.set('P-Asserted-Service', CHAT));
  const criteria = [{ priority: 1, server: service.server, header: { name: 'P-Asserted-Service', content: 'mmtel' } }];
  const [caller, far] = [await core.pcscf(core.subscriber({ serviceIds: [MMTEL], criteria })), await core.peer()];
  originate(core, caller, 'INVITE', `sip:b@${far.hostPort}`);
  const invite = await far.next('INVITE');
  invite.reply(486);
  expect(invite.headers('P-Asserted-Service')).toEqual([CHAT]);
});

test("a phone's P-Served-User does not take it past its own criteria", async () => {
  const barring = await core.server(() => 603);
  const [caller, other] = [
    await core.pcscf(core.subscriber({ criteria: criteriaFor('originating', barring) })),
    await core.pcscf(),
  ];
  for (const Route of [caller.originating.Route, `<sip:orig@127.0.0.1:${core.ports.scscf};lr>`]) {
    const sent = originate(core, caller, 'INVITE', other.identity, { Route, 'P-Served-User': `<${other.identity}>` });
    expect((await caller.finalOf(sent)).status).toBe(603);
  }
});

test("a caller's GRUU leads to the flow that began the dialog, and gives 480 once there is none", async () => {
  const subscriber = core.subscriber();
  const flow = (regId) => core.phone(subscriber, 'icscf', { instance: IMEI, regId });
  const [caller, later, far] = [await flow(1), await flow(2), await core.peer()];
  const [, gruu] = /pub-gruu="(.*?)"/.exec((await caller.register()).get('Contact'));
  await later.register();
  const watch = caller.watch(`sip:far@${far.hostPort}`, (request) =>
    request.set('Event', 'presence').set('Contact', `<${gruu};ob>`),
  );
  async function notify(request, uri) {
    const dialog = {
      From: `${request.header('To')};tag=raw`,
      To: request.header('From'),
      'Call-ID': request.header('Call-ID'),
    };
    return (await far.ask(core.ports.scscf, 'NOTIFY', uri, { ...dialog, Route: request.headers('Record-Route') }))
      .status;
  }
  const request = await taken(far, 'SUBSCRIBE', 200, { Contact: `<sip:far@${far.hostPort}>` });
  await watch.final;
  const target = `${gruu};ob`;
  expect([await notify(request, target), `<${(await watch.requests.take()).target}>`]).toEqual([200, caller.contact]);
  for (const phone of [caller, later]) await phone.register(0);
  expect(await notify(request, target)).toBe(480);
});

test('the access network is not told along a Route that remains', async () => {
  const [caller, next] = [await core.pcscf(), await core.peer()];
  const Route = [caller.originating.Route, `<sip:${next.hostPort};lr>`];
  originate(core, caller, 'MESSAGE', 'sip:b@far.test', { Route, 'P-Access-Network-Info': '3GPP-NR' });
  const request = await next.next('MESSAGE');
  request.reply(200);
  expect(request.headers('P-Access-Network-Info')).toEqual([]);
});

describe('charging', () => {
  test('each hop gets our IOI, only a server gets the access and the transit, and the ICID lasts through the dialog', async () => {
    const service = await core.server();
    const caller = await core.pcscf(
      core.subscriber({ criteria: criteriaFor('originating', service), chargingFunction: 'cdf.test' }),
    );
    const callee = await core.pcscf();
    const { invite, answer, send } = await rawCall(
      core,
      caller,
      callee,
      {
        'P-Charging-Vector': 'icid-value=one;orig-ioi=visited;transit-ioi="carrier.1";pdngw=gw',
        'P-Access-Network-Info': '3GPP-NR',
      },
      { 'P-Charging-Vector': 'icid-value=one;orig-ioi=x;term-ioi=far;pdngw=theirs', 'Relayed-Charge': 'x' },
    );
    const seen = ['P-Charging-Vector', 'Relayed-Charge', 'P-Access-Network-Info', 'P-Charging-Function-Addresses'];
    expect(seen.map((name) => service.seen[0].get(name))).toEqual([
      `icid-value=one;pdngw=gw;orig-ioi=${DOMAIN}`,
      'SCSCF:transit-ioi="carrier.1"',
      '3GPP-NR',
      'ccf=cdf.test',
    ]);
    expect(seen.map((name) => invite.header(name))).toEqual([
      `icid-value=one;orig-ioi=${DOMAIN}`,
      undefined,
      undefined,
      'ccf=cdf.test',
    ]);
    expect(seen.map((name) => answer.header(name))).toEqual([
      `icid-value=one;orig-ioi=visited;term-ioi=${DOMAIN}`,
      undefined,
      undefined,
      'ccf=cdf.test',
    ]);

    const sent = send('UPDATE', 2, { 'P-Charging-Vector': 'icid-value=other;pdngw=moved' });
    const update = await callee.next('UPDATE');
    update.reply(200);
    expect([update, await caller.finalOf(sent)].map((one) => one.header('P-Charging-Vector'))).toEqual([
      'icid-value=one',
      'icid-value=one',
    ]);
    send('INFO', 3, { 'P-Charging-Vector': 'icid-value=other;orig-ioi=visited' });
    const info = await callee.next('INFO');
    info.reply(200);
    expect(info.header('P-Charging-Vector')).toBe('icid-value=one;orig-ioi=visited');
  });

  test('a server that stays in the dialog sees the access change, and one that loses the ICID does not change it', async () => {
    const seen = [];
    const tap = (direction, bytes) => direction === 'in' && seen.push(bytes.toString('latin1'));
    const service = await core.server((request) => void request.remove('P-Charging-Vector'), {
      recordRoute: true,
      tap,
    });
    const [caller, callee] = [
      await core.pcscf(core.subscriber({ criteria: criteriaFor('originating', service) })),
      await core.pcscf(),
    ];
    const { invite, send } = await rawCall(core, caller, callee, { 'P-Charging-Vector': 'icid-value=two' });
    send('UPDATE', 2, { 'P-Charging-Vector': 'icid-value=two;pdngw=moved' });
    const update = await callee.next('UPDATE');
    update.reply(200);
    expect(seen.find((text) => text.startsWith('UPDATE'))).toContain('icid-value=two;pdngw=moved');
    expect([invite, update].map((one) => one.header('P-Charging-Vector'))).toEqual([
      `icid-value=two;orig-ioi=${DOMAIN}`,
      'icid-value=two',
    ]);
  });

  test.each([
    ['127.0.0.1', true],
    [OUTSIDE, false],
  ])("a server at %s is told of the access in a re-INVITE and in the callee's answers: %s", async (address, told) => {
    const seen = [];
    const tap = (direction, bytes) => direction === 'in' && seen.push(bytes.toString('latin1'));
    const service = await core.server(undefined, { address, recordRoute: true, tap });
    const caller = await core.pcscf();
    const callee = await core.pcscf(core.subscriber({ criteria: criteriaFor('terminating', service) }));
    const vector = (gateway) => ({ 'P-Charging-Vector': `icid-value=three;pdngw=${gateway}` });
    const { answer, send } = await rawCall(core, caller, callee, {}, vector('first'));
    const sent = send('INVITE', 2, vector('caller'));
    const again = await callee.next((one) => one.header('CSeq') === '2 INVITE');
    again.reply(200, vector('second'));
    expect(answer.text + again.text + (await caller.finalOf(sent)).text).not.toMatch(/pdngw/);
    expect(['first', 'caller', 'second'].map((one) => seen.join().includes(`pdngw=${one}`))).toEqual([
      told,
      told,
      told,
    ]);
  });

  test('a server outside the trust domain gets no access charging information', async () => {
    const outside = await core.server(() => 486, { address: OUTSIDE });
    const caller = await core.pcscf(core.subscriber({ criteria: criteriaFor('originating', outside) }));
    await caller.finalOf(originate(core, caller, 'INVITE', 'tel:1', { 'P-Charging-Vector': 'icid-value=o;pdngw=gw' }));
    expect(outside.seen[0].get('P-Charging-Vector')).toBe(`icid-value=o;orig-ioi=${DOMAIN}`);
  });

  test.each([
    ['UPDATE', true],
    ['INFO', false],
  ])(
    'inside a dialog, only a server sees the access in %s and its response (record-routed: %s)',
    async (method, recordRouted) => {
      const seen = [];
      const tap = (direction, bytes) => direction === 'in' && seen.push(bytes.toString('latin1'));
      const service = await core.server(undefined, { recordRoute: true, tap });
      const [caller, callee] = [
        await core.pcscf(),
        await core.pcscf(core.subscriber({ criteria: criteriaFor('terminating', service) })),
      ];
      const { send } = await rawCall(core, caller, callee, { 'P-Charging-Vector': 'icid-value=d' });
      const sent = send(method, 2, { 'P-Charging-Vector': 'icid-value=d;pdngw=near' });
      const request = await taken(callee, method, 200, { 'P-Charging-Vector': 'icid-value=d;pdngw=far' });
      const response = await caller.finalOf(sent);
      expect([request, response].map((one) => one.header('P-Charging-Vector'))).toEqual([
        'icid-value=d',
        'icid-value=d',
      ]);
      expect(seen.join()).toMatch(/pdngw=near[^]*pdngw=far/);
      expect([request.headers('Route'), /^Record-Route: <sip:rr-/m.test(request.text)]).toEqual([[], recordRouted]);
    },
  );

  test("a server sees the cell that a phone at our edge reports, but not a claim in the network's name", async () => {
    const service = await core.server(() => 486);
    const caller = await core.registered(core.subscriber({ criteria: criteriaFor('originating', service) }), 'access');
    await caller.call('tel:1', (invite) => invite.set('P-Access-Network-Info', 'IEEE-802.11, 3GPP-NR;network-provided'))
      .final;
    expect(service.seen[0].lines('P-Access-Network-Info')).toEqual(['IEEE-802.11']);
  });
});

describe('destinations', () => {
  const naptr = (regexp, more = {}) => ({
    order: 10,
    preference: 10,
    flags: 'u',
    services: 'E2U+sip',
    regexp,
    replacement: '.',
    ...more,
  });
  const nameOf = (number) => `${[...number].reverse().join('.')}.e164.arpa`;
  async function arrivalAt(peer, uri, headers = {}) {
    originate(core, await core.pcscf(), 'MESSAGE', uri, headers);
    const request = await peer.next('MESSAGE');
    request.reply(200);
    return request;
  }

  test.each([
    'tel:02079460042',
    `sip:00442079460042@${DOMAIN};user=phone`,
    `sip:242@${DOMAIN}`,
    'sip:020-7946-0042;phone-context=9@9;user=phone',
  ])('%s is a subscriber by the number rules, with no DNS query', async (uri) => {
    const callee = await core.pcscf(
      core.subscriber({ privateIdentity: 'london', publicIdentities: ['tel:+442079460042'] }),
    );
    expect([(await arrivalAt(callee, uri)).header('P-Called-Party-ID'), core.dns.queries]).toEqual([
      '<tel:+442079460042>',
      [],
    ]);
  });

  test('a number that the HSS holds in its national form is found too', async () => {
    const callee = await core.pcscf(withIdentities('tel:0155501777'));
    expect((await arrivalAt(callee, 'tel:0155501777')).header('P-Called-Party-ID')).toBe('<tel:0155501777>');
  });

  test('ENUM leads to another domain, which RFC 3263 finds and which learns nothing private', async () => {
    const far = await core.peer(OUTSIDE);
    core.dns
      .add(nameOf('15550301'), 'NAPTR', naptr('!^.*$!mailto:a@b.test!', { order: 1, services: 'E2U+email:mailto' }))
      .add(nameOf('15550301'), 'NAPTR', naptr('!^.*$!sip:worse@far.test!', { preference: 20 }))
      .add(nameOf('15550301'), 'NAPTR', naptr('!^\\+1(.*)$!sip:\\1@far.test!'))
      .add('_sip._udp.far.test', 'SRV', { target: 'edge.far.test', port: far.port, priority: 1, weight: 1 })
      .add('edge.far.test', 'A', OUTSIDE);
    const history = '<sip:secret@h>;index=1, <tel:+15550301>;index=1.1';
    const request = await arrivalAt(far, 'tel:+1-555-0301', {
      Privacy: 'id;history',
      'P-Access-Network-Info': '3GPP-NR',
      'History-Info': history,
    });
    expect([request.uri, request.header('P-Asserted-Identity'), request.header('P-Access-Network-Info')]).toEqual([
      'sip:5550301@far.test',
      undefined,
      undefined,
    ]);
    expect(request.header('History-Info')).toBe(
      '<sip:anonymous@anonymous.invalid>;index=1, <sip:anonymous@anonymous.invalid>;index=1.1',
    );
  });

  test('ENUM may lead home, and is not asked twice', async () => {
    const [caller, callee] = [await core.registered(), await core.pcscf()];
    core.dns.add(nameOf('15550302'), 'NAPTR', naptr(`!^.*$!${callee.identity}!`));
    core.dns.add(nameOf('15550303'), 'NAPTR', naptr(`!^(.*)$!sip:\\1@${DOMAIN};user=phone!`));
    expect((await arrivalAt(callee, 'tel:+15550302')).header('P-Called-Party-ID')).toBe(`<${callee.identity}>`);
    expect((await caller.request('MESSAGE', 'tel:+15550303')).status).toBe(404);
  });

  test.each([
    ['tel:+15550399', 'tel:+15550399', 1],
    [`sip:+15550398@${DOMAIN};user=phone`, `sip:+15550398@${DOMAIN};user=phone`, 1],
    [
      `sip:*118;phone-context=${DOMAIN}@${DOMAIN};user=dialstring`,
      `sip:*118;phone-context=${DOMAIN}@${DOMAIN};user=dialstring`,
      0,
    ],
    [`sip:118;phone-context=${DOMAIN}@${DOMAIN};user=phone`, `sip:118;phone-context=${DOMAIN}@${DOMAIN};user=phone`, 0],
    ['tel:01632960001', 'tel:+441632960001', 1],
    ['tel:118;phone-context=ims.test', 'tel:118;phone-context=ims.test', 0],
  ])('%s goes to the BGCF as %s', async (uri, expected, queries) => {
    const request = await arrivalAt(gateway, uri, {
      'P-Access-Network-Info': '3GPP-NR',
      'P-Charging-Vector': 'icid-value=b;pdngw=gw',
    });
    expect([request.uri, request.headers('Route'), core.dns.queries.length]).toEqual([
      expected,
      [`<sip:${gateway.hostPort};lr>`],
      queries,
    ]);
    expect([request.header('P-Access-Network-Info'), request.header('P-Charging-Vector')]).toEqual([
      '3GPP-NR',
      `icid-value=b;orig-ioi=${DOMAIN}`,
    ]);
  });

  test('with portability off, the tel URI that ENUM has is not used', async () => {
    core.dns.add(nameOf('15550304'), 'NAPTR', naptr('!^(.*)$!tel:\\1;npdi;rn=+1215!', { services: 'E2U+pstn:tel' }));
    expect((await arrivalAt(gateway, 'tel:+15550304')).uri).toBe('tel:+15550304');
  });

  test('a user part with letters is no number', async () => {
    const response = await (await core.registered()).request('MESSAGE', `sip:psi12321421@${DOMAIN}`);
    expect([response.status, core.dns.queries]).toEqual([404, []]);
  });

  test('a service URN and an im URI of another domain go on unchanged, and one of ours reaches its user', async () => {
    const [far, callee] = [await core.peer(), await core.pcscf()];
    core.dns
      .add('_im._sip.chat.test', 'SRV', { target: 'im.chat.test', port: far.port, priority: 1, weight: 1 })
      .add('im.chat.test', 'A', '127.0.0.1');
    expect((await arrivalAt(gateway, 'urn:service:sos.fire')).uri).toBe('urn:service:sos.fire');
    expect((await arrivalAt(far, 'im:friend@chat.test')).uri).toBe('im:friend@chat.test');
    expect((await arrivalAt(callee, callee.identity.replace('sip', 'pres'))).header('P-Called-Party-ID')).toBe(
      `<${callee.identity}>`,
    );
  });
});

test('a chain goes on at another replica of routing, and each criterion that was tested is on record', async () => {
  await core.replica('routing');
  const servers = [await core.server(), await core.server(), await core.server()];
  const skipped = { priority: 0, method: 'INVITE', header: { name: 'Subject' }, server: servers[0].server };
  const criteria = [
    skipped,
    ...criteriaFor('originating', ...servers, ...servers).map((one) => ({ ...one, priority: one.priority + 1 })),
  ];
  const { invite } = await connect(await core.registered(core.subscriber({ criteria })), await core.registered());
  expect(servers.map(({ seen }) => seen.length)).toEqual([2, 2, 2]);
  await eventually(async () => {
    const { trips } = await core.api(OperatorRpcs.explain, { id: invite.callId });
    const tested = trips.flatMap(({ decisions }) => decisions.flatMap(({ criteria }) => criteria));
    expect(tested.map(({ priority }) => priority)).toEqual(criteria.map(({ priority }) => priority));
  });
});

test('a user whom the HSS has given to another S-CSCF gets 305 with its name', async () => {
  const peer = await core.peer();
  core.hss.intercept = () => [experimentalResult(5005), Cx.ServerName.of('sip:other.test:6060')];
  const response = await peer.ask(core.ports.scscf, 'MESSAGE', `sip:far@${DOMAIN}`);
  expect([response.status, response.header('Contact')]).toEqual([305, '<sip:other.test:6060>']);
});
