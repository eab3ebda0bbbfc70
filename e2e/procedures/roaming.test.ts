import {
  criteriaFor,
  decisionsOf,
  DOMAIN,
  explains,
  originate,
  rawCall,
  RawPeer,
  taken,
  useCore,
} from '@cordboard/testing/core';

let trf: RawPeer;
let bgcf: RawPeer;
const core = useCore(async () => {
  [trf, bgcf] = [await RawPeer.start('127.0.0.1'), await RawPeer.start('127.0.0.1')];
  const configured = `sip:trf@${trf.hostPort}`;
  return {
    routing: { bgcf: `sip:${bgcf.hostPort}` },
    numbers: { enum: true, countryCode: '44' },
    registration: { homeNetworkIds: ['Home Network'] },
    ioi: { type1: 'Type 1home', type2: 'home', type3: 'Type 3home' },
    roaming: {
      trafficLegs: true,
      loopback: [
        { network: 'Visited.test', trf: configured },
        { network: 'picky.test', trf: configured, prefixes: ['+33'], nameHomeNetwork: true },
        { network: 'bare.test' },
        { network: 'deferred.test', decidedBy: 'bgcf' },
      ],
    },
  };
});
afterAll(() => [trf, bgcf].forEach((peer) => peer.stop()));

const roamingIn = (network, subscriber = {}, options = {}) =>
  core.pcscf(core.subscriber(subscriber), { headers: { 'P-Visited-Network-ID': network }, ...options });
const trfAt = ({ hostPort }, more = '') => `*;+g.3gpp.trf="<sip:${hostPort};lr${more}>"`;
const homeVisited = (network) => `*;+g.3gpp.home-visited="<${network}>"`;
const dropIndicator = (request, name) =>
  request.set('Feature-Caps', ...request.lines('Feature-Caps').filter((line) => !line.includes(`+g.3gpp.${name}`)));
const LOOPBACK = '*;+g.3gpp.loopback';
const NUMBER = 'tel:+33123456';

describe('loopback', () => {
  test('a server sees the offer, and the call goes to the TRF that the visited network has named', async () => {
    const [service, named] = [await core.server(), await core.peer()];
    const caller = await roamingIn('"visited.test"', {
      criteria: criteriaFor('originating', service),
      chargingFunction: 'cdf.test',
    });
    const sent = originate(core, caller, 'INVITE', NUMBER, {
      'Feature-Caps': `${trfAt(named)};+g.3gpp.mrb="<sip:mrb.test>"`,
      'P-Charging-Vector': 'icid-value=loop;orig-ioi=visited',
      'P-Access-Network-Info': '3GPP-NR',
      Route: [caller.originating.Route, '<sip:unused.test;lr>'],
    });
    const invite = await taken(named, 'INVITE', 200, { Contact: `<sip:far@${named.hostPort}>` });
    expect(service.seen[0].lines('Feature-Caps')).toContain(homeVisited('visited.test'));
    const names = [
      'Route',
      'Feature-Caps',
      'P-Charging-Vector',
      'P-Charging-Function-Addresses',
      'P-Served-User',
      'P-Access-Network-Info',
    ];
    expect([invite.uri, core.dns.queries, ...names.map((name) => invite.headers(name))]).toEqual([
      NUMBER,
      [],
      [`<sip:${named.hostPort};lr;iotl=homeA-visitedA>`],
      [LOOPBACK, '*;+g.3gpp.mrb="<sip:mrb.test>"'],
      ['icid-value=loop;orig-ioi="Type 1home"'],
      [],
      [],
      [],
    ]);
    expect((await caller.finalOf(sent)).headers('P-Charging-Function-Addresses')).toEqual([]);
    expect((await decisionsOf(core, sent.header('Call-ID'))).filter((one) => /step 10[BC]/.test(one))).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/10B: the caller roams in visited.test/),
        expect.stringMatching(/10C: looped back/),
      ]),
    );
  });

  test.each([undefined, '*;+g.3gpp.trf="<tel:+1>"', '*;+g.3gpp.trf="<sip:>"', '*;+g.3gpp.trf'])(
    'with Feature-Caps %s the configured TRF gets the call, to the number that our rules make',
    async (caps) => {
      originate(core, await roamingIn('visited.test'), 'INVITE', 'tel:01632960001', { 'Feature-Caps': caps });
      const invite = await taken(trf, 'INVITE');
      expect([invite.uri, invite.headers('Route'), invite.headers('Feature-Caps')]).toEqual([
        'tel:+441632960001',
        [`<sip:trf@${trf.hostPort};iotl=homeA-visitedA;lr>`],
        [LOOPBACK],
      ]);
    },
  );

  test('the saved TRF serves when a server has dropped it and none is configured, and keeps its own traffic leg', async () => {
    const named = await core.peer();
    const service = await core.server((request) => void dropIndicator(request, 'trf'));
    const caller = await roamingIn('bare.test', { criteria: criteriaFor('originating', service) });
    originate(core, caller, 'INVITE', NUMBER, { 'Feature-Caps': trfAt(named, ';iotl=own') });
    expect((await taken(named, 'INVITE')).headers('Route')).toEqual([`<sip:${named.hostPort};lr;iotl=own>`]);
  });

  test('an agreement may name the home network in the indicator', async () => {
    originate(core, await roamingIn('picky.test'), 'INVITE', NUMBER);
    expect((await taken(trf, 'INVITE')).headers('Feature-Caps')).toEqual([`${LOOPBACK}="<${DOMAIN}>"`]);
  });

  test.each([
    ['a user at home', '"Home Network"', NUMBER, true, false],
    ['a network without an agreement', 'other.test', NUMBER, true, false],
    ['a number without its prefixes', 'picky.test', 'tel:+49123456', true, false],
    ['a short code', 'visited.test', 'tel:118;phone-context=ims.test', true, false],
    ['no TRF', 'bare.test', NUMBER, false, false],
    ['a server that removes the offer', 'visited.test', NUMBER, true, true],
  ])('there is none for %s, and the indicators go', async (_, network, uri, namesTrf, removing) => {
    const service = await core.server((request) => void (removing && dropIndicator(request, 'home-visited')));
    const caller = await roamingIn(network, { criteria: criteriaFor('originating', service) });
    originate(core, caller, 'INVITE', uri, { 'Feature-Caps': namesTrf ? trfAt(trf) : undefined });
    expect((await taken(bgcf, 'INVITE')).headers('Feature-Caps')).toEqual([]);
  });

  test('only an INVITE is looped back', async () => {
    originate(core, await roamingIn('visited.test'), 'MESSAGE', NUMBER);
    expect((await taken(bgcf, 'MESSAGE')).headers('Feature-Caps')).toEqual([]);
  });

  test('where the BGCF decides, it gets the offer and the TRF, and a callee of ours gets neither', async () => {
    const [caller, callee] = [await roamingIn('deferred.test'), await core.pcscf()];
    for (const uri of [NUMBER, callee.identity]) originate(core, caller, 'INVITE', uri, { 'Feature-Caps': trfAt(trf) });
    expect(
      [await taken(bgcf, 'INVITE'), await taken(callee, 'INVITE')].map((one) => one.headers('Feature-Caps')),
    ).toEqual([[homeVisited('deferred.test'), trfAt(trf)], []]);
  });

  test.each([false, true])(
    'each target refresh that travels its way repeats our indicator (a server stays: %s)',
    async (recordRoute) => {
      const seen = [];
      const tap = (direction, bytes) => direction === 'in' && seen.push(bytes.toString('latin1'));
      const service = await core.server(undefined, { recordRoute, tap });
      const caller = await roamingIn('visited.test', { criteria: criteriaFor('originating', service) });
      const { invite, answer, send } = await rawCall(core, caller, Object.assign(trf, { identity: NUMBER }));
      const sent = send('UPDATE', 2);
      const [update, updated] = [await taken(trf, 'UPDATE'), await caller.finalOf(sent)];
      send('INFO', 3);
      const info = await taken(trf, 'INFO');
      const back = trf.request(core.ports.scscf, 'UPDATE', `sip:raw@${caller.hostPort}`, {
        From: answer.header('To'),
        To: answer.header('From'),
        'Call-ID': answer.header('Call-ID'),
        Route: invite.headers('Record-Route'),
      });
      const messages = [update, updated, info, await taken(caller, 'UPDATE'), await trf.finalOf(back)];
      expect(messages.map((one) => one.headers('Feature-Caps'))).toEqual([[LOOPBACK], [], [], [], [LOOPBACK]]);
      const atServer = seen.filter((text) => /CSeq: 2 UPDATE/.test(text) && text.startsWith('UPDATE'));
      expect(atServer.some((text) => text.includes(homeVisited('visited.test')))).toBe(recordRoute);
    },
  );
});

describe('traffic legs', () => {
  test('the Service-Route of a roaming user is marked, and that of a user at home is not', async () => {
    const users = [await roamingIn('other.test'), await roamingIn(DOMAIN)];
    expect(users.map(({ originating }) => /;lr(.*)>/.exec(originating.Route)[1])).toEqual([
      ';orig;iotl=visitedA-homeA',
      ';orig',
    ]);
    await explains(core, users[0].registration.header('Call-ID'), /traffic leg visitedA-homeA/);
  });

  test('a SIP URI of another home network is marked, and one for the BGCF is not', async () => {
    const [caller, far] = [await core.pcscf(), await core.peer()];
    const number = `sip:+33123456@${DOMAIN};user=phone`;
    const [sent] = [`sip:b@${far.hostPort}`, number].map((uri) => originate(core, caller, 'MESSAGE', uri));
    expect([(await taken(far, 'MESSAGE')).uri, (await taken(bgcf, 'MESSAGE')).uri]).toEqual([
      `sip:b@${far.hostPort};iotl=homeA-homeB`,
      number,
    ]);
    await explains(core, sent.header('Call-ID'), /the traffic leg is homeA-homeB/);
  });

  test.each([
    ['other.test', [], [';iotl=homeB-visitedB']],
    ['other.test', ['<sip:p.test;lr>'], ['', '<sip:p.test;lr;iotl=homeB-visitedB>']],
    ['other.test', ['<sip:p.test;lr;iotl=own>'], ['', '<sip:p.test;lr;iotl=own>']],
    [
      'other.test',
      ['<sip:x@p.test;lr>;tokenized-by=p.test'],
      [';iotl=homeB-visitedB', '<sip:x@p.test;lr>;tokenized-by=p.test'],
    ],
    [DOMAIN, [], ['']],
  ])(
    'towards a callee in %s behind %j, the last Route that is not hidden is marked if they roam',
    async (network, rest, [mark, ...routes]) => {
      const hop = await core.peer();
      const path = [`<sip:${hop.hostPort};lr>`, ...rest].join(', ');
      const callee = await roamingIn(network, { chargingFunction: 'cdf.test' }, { path });
      hop.request(core.ports.icscf, 'MESSAGE', `${callee.identity};iotl=homeA-homeB`);
      const request = await taken(hop, 'MESSAGE');
      expect(
        ['Route', 'P-Called-Party-ID', 'P-Charging-Function-Addresses'].map((name) => request.headers(name)),
      ).toEqual([
        [`<sip:${hop.hostPort};lr${mark}>`, ...routes],
        [`<${callee.identity}>`],
        network === DOMAIN ? ['ccf=cdf.test'] : [],
      ]);
      if (mark) await explains(core, request.header('Call-ID'), /the traffic leg is homeB-visitedB/);
    },
  );
});

test('a P-Visited-Network-ID that is too long to keep gets 400, and registers nobody', async () => {
  const phone = await core.phone(core.subscriber(), 'scscf');
  const response = await phone.register(600, (request) => request.set('P-Visited-Network-ID', 'x'.repeat(256)));
  expect([response.status, response.get('Warning')]).toEqual([
    400,
    expect.stringMatching(/P-Visited-Network-ID has more than/),
  ]);
  expect((await (await core.peer()).ask(core.ports.scscf, 'MESSAGE', phone.identity)).status).toBe(480);
});

describe('inter-operator identifiers', () => {
  const [TYPE1, TYPE2, TYPE3] = ['"Type 1home"', 'home', '"Type 3home"'];
  const iois = (message) => message.header('P-Charging-Vector').replace(/^icid-value=\w+;/, '');

  /** A raw server returns the request, the next hop answers, and the server passes that on. */
  async function through(server, sender, sent, nextHop) {
    const visit = await server.next('MESSAGE');
    const returned = server.request(core.ports.scscf, 'MESSAGE', visit.uri, {
      Route: visit.headers('Route')[1],
      'P-Charging-Vector': 'icid-value=i;orig-ioi=provider',
      'Relayed-Charge': 'x',
    });
    const vector = 'icid-value=i;orig-ioi=x;term-ioi=far;transit-ioi="back.1"';
    const onward = await taken(nextHop, 'MESSAGE', 200, { 'P-Charging-Vector': vector });
    const toServer = await server.finalOf(returned);
    visit.reply(200, { 'P-Charging-Vector': vector, 'Relayed-Charge': 'x' });
    return [visit, onward, toServer, await sender.finalOf(sent)].map((one) => [
      iois(one),
      ...one.headers('Relayed-Charge'),
    ]);
  }
  const servedBy = ({ hostPort }) =>
    core.pcscf(core.subscriber({ criteria: [{ priority: 1, method: 'MESSAGE', server: `sip:${hostPort}` }] }));
  const RELAYED_BACK = [`orig-ioi=provider;term-ioi=${TYPE3}`, 'SCSCF:transit-ioi="back.1"'];

  test('on the originating side: type 3 to a server, type 2 onwards, and type 1 back to the P-CSCF', async () => {
    const server = await core.peer();
    const caller = await servedBy(server);
    const sent = originate(core, caller, 'MESSAGE', NUMBER, { 'P-Charging-Vector': 'icid-value=i;orig-ioi=visited' });
    expect([iois(caller.registration), ...(await through(server, caller, sent, bgcf))]).toEqual([
      `term-ioi=${TYPE1}`,
      [`orig-ioi=${TYPE3}`],
      [`orig-ioi=${TYPE2}`],
      RELAYED_BACK,
      [`orig-ioi=visited;term-ioi=${TYPE1}`],
    ]);
  });

  test.each(['', 'transit-ioi="in.1"'])(
    'on the terminating side: type 3 to a server, type 1 to the P-CSCF, and type 2 back to the other network',
    async (transit) => {
      const [server, far] = [await core.peer(), await core.peer()];
      const callee = await servedBy(server);
      const sent = far.request(core.ports.scscf, 'MESSAGE', callee.identity, {
        'P-Charging-Vector': `icid-value=i;orig-ioi=far${transit && `;${transit}`}`,
        'Relayed-Charge': 'x',
      });
      expect(await through(server, far, sent, callee)).toEqual([
        [`orig-ioi=${TYPE3}`, ...(transit ? [`SCSCF:${transit}`] : [])],
        [`orig-ioi=${TYPE1}`],
        RELAYED_BACK,
        [`orig-ioi=far;term-ioi=${TYPE2}`],
      ]);
    },
  );

  test("the 2xx to another network's INVITE has type 2, and the callee's charging functions", async () => {
    const [far, callee] = [await core.peer(), await core.pcscf(core.subscriber({ chargingFunction: 'cdf.test' }))];
    const final = far.ask(core.ports.scscf, 'INVITE', callee.identity, {
      'P-Charging-Vector': 'icid-value=i;orig-ioi=far',
    });
    await taken(callee, 'INVITE', 200, { 'P-Charging-Vector': 'icid-value=i;orig-ioi=x;term-ioi=y;transit-ioi="z.1"' });
    const answer = await final;
    expect([iois(answer), answer.header('P-Charging-Function-Addresses')]).toEqual([
      `orig-ioi=far;term-ioi=${TYPE2}`,
      'ccf=cdf.test',
    ]);
  });

  test("the refusal of a server's SUBSCRIBE has type 3, and that of anyone else's type 1", async () => {
    const criteria = [{ priority: 1, method: 'INFO', server: 'sip:as@servers.test' }];
    const user = await core.pcscf(core.subscriber({ criteria }));
    async function refusal(sender, more) {
      const headers = { Event: 'reg', 'P-Asserted-Identity': `<${sender}>`, ...more };
      const answer = await user.ask(core.ports.scscf, 'SUBSCRIBE', user.identity, headers);
      return [answer.status, iois(answer)];
    }
    expect([
      await refusal('sip:as@servers.test', { Expires: '1' }),
      await refusal('sip:as@servers.test', { Accept: 'text/plain' }),
      await refusal(user.identity, { Expires: '1' }),
    ]).toEqual([
      [423, `term-ioi=${TYPE3}`],
      [406, `term-ioi=${TYPE3}`],
      [423, `term-ioi=${TYPE1}`],
    ]);
  });

  describe('with ibcf.homeNetworks', () => {
    const other = useCore(() => ({ trustedPeers: ['127.0.0.0/24'], ibcf: { homeNetworks: ['127.0.0.1/32'] } }));

    test('the charging functions are kept from a trusted peer outside them', async () => {
      const callee = await other.pcscf(other.subscriber({ chargingFunction: 'cdf.test' }));
      const told = [];
      for (const address of ['127.0.0.1', '127.0.0.3']) {
        const final = (await other.peer(address)).ask(other.ports.scscf, 'MESSAGE', callee.identity);
        await taken(callee, 'MESSAGE');
        told.push([(await final).status, (await final).headers('P-Charging-Function-Addresses')]);
      }
      expect(told).toEqual([
        [200, ['ccf=cdf.test']],
        [200, []],
      ]);
    });
  });

  test('from the registrar: type 3 to a server, and type 1 to the user', async () => {
    const server = await core.peer();
    const user = await core.pcscf(
      core.subscriber({ criteria: [{ priority: 1, method: 'REGISTER', server: `sip:${server.hostPort}` }] }),
    );
    const watch = async (peer, headers) => [
      iois(await peer.ask(core.ports.scscf, 'SUBSCRIBE', user.identity, { Event: 'reg', ...headers })),
      iois(await taken(peer, 'NOTIFY')),
    ];
    expect([
      iois(await taken(server, 'REGISTER')),
      await watch(server, { 'P-Asserted-Identity': `<sip:${server.hostPort}>` }),
      await watch(user, user.originating),
    ]).toEqual([
      `orig-ioi=${TYPE3}`,
      [`term-ioi=${TYPE3}`, `orig-ioi=${TYPE3}`],
      [`term-ioi=${TYPE1}`, `orig-ioi=${TYPE1}`],
    ]);
  });
});
