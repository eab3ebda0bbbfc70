import { setTimeout as sleep } from 'node:timers/promises';
import { RegistrationCommit } from '@cordboard/contracts';
import { idOf, Streams } from '@cordboard/event-log';
import { eventually, unique } from '@cordboard/testing';
import {
  AKA,
  childrenOf,
  connect,
  contactsOf,
  clausesOf,
  digestMessage,
  digestRefresh,
  DOMAIN,
  explains,
  IMEI,
  protect,
  registerServer,
  useCore,
  watchCx,
  watching,
} from '@cordboard/testing/core';

const [VOICE, VIDEO, CHAT] = ['mmtel', 'video', 'chat'].map((name) => `urn:urn-7:3gpp-service.ims.icsi.${name}`);

describe('with lists, indicators and kept nonces', () => {
  const core = useCore(() => ({
    webRtc: { barredWafs: ['Bad-WAF.test'], allowedWwsfs: ['web.test', 'second.test'] },
    featureCaps: {
      services: true,
      mediaNeeds: [
        { icsi: VIDEO, indicators: ['+sip.video'] },
        { icsi: CHAT, indicators: ['+sip.message'] },
      ],
    },
    authentication: { nonceSeconds: 3, tispanPcscfs: ['127.0.0.1'] },
    regEvent: { privateNetworks: [{ identities: 'sip:corp-.*', domain: 'corp.test' }] },
  }));

  describe('WebRTC', () => {
    const jwt = (claims) =>
      [{ alg: 'none' }, claims].map((part) => `${Buffer.from(JSON.stringify(part)).toString('base64url')}.`).join('');
    const withBody = (type, body) => (request) =>
      void (protect('auth-done')(request).set('Content-Type', type).body = body);
    const through = (waf, wwsf) => withBody('application/jwt', jwt({ '3gpp-waf': waf, '3gpp-wwsf': wwsf }));
    const barred = jwt({ '3gpp-waf': 'bad-waf.test' });

    test.each([
      ['an allowed WAF and WWSF', through('waf.test', 'WEB.test'), 200, undefined],
      ['neither claim', through(), 200, undefined],
      ['a barred WAF', through('bad-waf.test', 'web.test'), 403, 'webRtc.barredWafs'],
      ['a WWSF that is not listed', through('waf.test', 'other.test'), 403, 'webRtc.allowedWwsfs'],
      [
        'a barred WAF in one part',
        withBody('multipart/mixed;boundary=b', `--b\r\nContent-Type: application/jwt\r\n\r\n${barred}\r\n--b--\r\n`),
        403,
        'WAF',
      ],
      ['a barred WAF as a bearer token', (request) => request.append('Authorization', `Bearer ${barred}`), 403, 'WAF'],
      ['a claim that is no name', through(7), 400, '3gpp-waf'],
      ['no claims', withBody('application/jwt', 'a.b.c'), 400, 'JSON Web Token'],
    ])('a REGISTER whose web token has %s', async (_, edit, status, cause) => {
      const subscriber = core.subscriber();
      const phone = await core.phone(subscriber);
      const response = await phone.register(600, edit);
      expect([response.status, response.get('Warning')]).toEqual([status, cause && expect.stringContaining(cause)]);
      expect(core.hss.serverOf(subscriber.privateIdentity) !== '').toBe(status === 200);
      if (status === 403) await explains(core, response.callId, cause);
    });

    test('the HSS limits a user to some WAFs and WWSFs, in the SAA and by a PPR', async () => {
      const subscriber = core.subscriber({ webFunctions: { wafs: ['waf.test'], wwsfs: ['web.test'] } });
      const phone = await core.phone(subscriber);
      const statusOf = async (...names) => (await phone.register(600, through(...names))).status;
      expect([await statusOf('other.test', 'web.test'), core.hss.serverOf(subscriber.privateIdentity)]).toEqual([
        403,
        '',
      ]);
      expect([await statusOf('waf.test', 'second.test'), await statusOf('waf.test', 'web.test')]).toEqual([403, 200]);
      await core.hss.pushProfile({ ...subscriber, webFunctions: { wwsfs: ['second.test'] } });
      const seen = watchCx(core);
      expect([await statusOf('waf.test', 'web.test'), seen]).toEqual([403, ['UAR']]);
      expect(await statusOf('other.test', 'second.test')).toBe(200);
    });
  });

  describe('ICS', () => {
    const icsSubscriber = (shared, more = {}) => {
      const privateIdentity = `00101${unique().replace(/\D/g, '')}@ics.mnc001.mcc001.3gppnetwork.org`;
      const temporary = `sip:${privateIdentity}`;
      return core.subscriber({ privateIdentity, publicIdentities: [temporary, shared], barred: [temporary], ...more });
    };

    test('an MSC server registers beside the phone, calls for the user and is called', async () => {
      const server = await registerServer(core);
      const [phone, other] = [await core.registered(), await core.registered()];
      await phone.register(600, (request) => request.set('Contact', `${phone.contact};+g.3gpp.ics="principal"`));
      const criteria = [{ ...server.criterion, include: ['request'] }];
      const msc = await core.phone(icsSubscriber(phone.identity, { criteria }), 'icscf', { instance: IMEI });
      const asMsc = (request) =>
        protect('auth-done')(request).set('Contact', `${request.get('Contact')};+g.3gpp.ics="server"`);
      const seen = watchCx(core);
      const response = await msc.register(600, asMsc);
      // The last, of type NO_ASSIGNMENT, asks whether the phone still has the identity.
      expect([seen, response.get('P-Associated-URI'), response.lines('Contact').length]).toEqual([
        ['UAR', 'SAR 1', 'SAR'],
        `<${phone.identity}>`,
        2,
      ]);
      expect((await server.registers.take()).body).toContain('+g.3gpp.ics="server"');
      await explains(core, response.callId, /an MSC server registers the user/);
      await connect(msc, other);
      await connect(other, msc, phone.identity, (invite) =>
        invite.set('Accept-Contact', '*;+g.3gpp.ics="server";require;explicit'),
      );
      expect(phone.calls.size).toBe(0);
      await msc.register(0, asMsc);
      expect(await contactsOf(phone)).toEqual([expect.stringContaining(phone.contact)]);
    });

    test.each([
      ['scscf', undefined],
      ['scscf', 'no'],
      ['access', 'auth-done'],
    ])(
      'at the %s port, with integrity-protected %s, an identity that is reserved for ICS gets 403',
      async (port, flag) => {
        const phone = await core.phone(icsSubscriber(`sip:${unique('cs')}@${DOMAIN}`), port);
        const seen = watchCx(core);
        expect([
          (await phone.register(600, flag && protect(flag))).status,
          seen.filter((one) => one !== 'UAR'),
        ]).toEqual([403, []]);
      },
    );
  });

  test('the 200 lists the services of the profile, less those for which the P-CSCF lacks the media', async () => {
    const phone = await core.phone(core.subscriber({ serviceIds: [VOICE, VIDEO, CHAT] }));
    const listed = async (...caps) =>
      (await phone.register(600, (request) => request.set('Feature-Caps', ...caps))).get('Feature-Caps');
    const indicator = (...icsis) => `*;+g.3gpp.icsi-ref="${icsis.join().replaceAll(':', '%3A')}"`;
    expect([await listed(), await listed('*;+sip.video')]).toEqual([
      indicator(VOICE, VIDEO, CHAT),
      indicator(VOICE, VIDEO),
    ]);
    await explains(core, (await phone.register()).callId, /Feature-Caps is .*icsi.chat/);
  });

  test('the reference location stands in where neither the network nor the body gives one', async () => {
    const { server, seen } = await core.server();
    const referenceLocation = { accessType: 'GPON', line: 'line "7"' };
    const subscriber = core.subscriber({
      referenceLocation,
      criteria: [{ priority: 1, sessionCase: 'originating', method: 'INVITE', server }],
    });
    const [caller, callee] = [await core.registered(subscriber), await core.registered()];
    const located = async (edit?) => {
      const { invite } = await connect(caller, callee, undefined, edit);
      expect(invite.has('P-Access-Network-Info')).toBe(false);
      return seen.at(-1).lines('P-Access-Network-Info');
    };
    const access = (value) => (request) => request.set('P-Access-Network-Info', value);
    expect(await located(access('IEEE-802.11'))).toEqual([
      'IEEE-802.11',
      'GPON;fiber-location="line \\"7\\"";network-provided',
    ]);
    expect(await clausesOf(core, seen[0].callId)).toContain('TS 24.229 5.4.3.2 step 4A');
    expect(await located(access('ADSL;network-provided'))).toEqual(['ADSL;network-provided']);
    expect(await located((request) => request.set('Content-Type', 'application/pidf+xml'))).toEqual([]);
    await core.hss.pushProfile({ ...subscriber, referenceLocation: { accessType: 'VDSL2', line: '8' } });
    expect(await located()).toEqual(['VDSL2;dsl-location="8";network-provided']);
    await core.hss.pushProfile({ ...subscriber, referenceLocation: { accessType: 'pigeon', line: '8' } });
    expect(await located()).toEqual([]);
    await eventually(() => expect(core.logs()).toContain('ReferenceLocationInformation is ignored: AccessType'));
  });

  test('a refresh that brings the same profile commits no change of it', async () => {
    const referenceLocation = { accessType: 'ADSL', line: '7' };
    for (const more of [{}, { referenceLocation, webFunctions: { wafs: ['waf.test'] } }]) {
      const phone = await core.registered(core.subscriber(more));
      await phone.register();
      const query = JSON.stringify({ last_by_subj: `${Streams.registrations.prefix}.${idOf(phone.identity)}` });
      const reply = await core.request(`$JS.API.STREAM.MSG.GET.${Streams.registrations.name}`, Buffer.from(query));
      const { events } = RegistrationCommit.decode(Buffer.from(reply.json().message.data, 'base64'));
      expect(events.map(({ change }) => change.$case)).toEqual(['contactRefreshed']);
    }
  });

  test('a kept nonce refreshes its own binding, with the next count and for its time', async () => {
    const phone = await core.phone(core.subscriber());
    const nonce = /nonce="(\w+)"/.exec((await phone.send(phone.createRegister(3600))).get('WWW-Authenticate'))[1];
    const statusOf = async (...args) => (await digestRefresh(phone, nonce, ...args)).status;
    expect([await statusOf(1), await statusOf(2), await statusOf(2), await statusOf(4)]).toEqual([200, 200, 401, 401]);
    expect([
      await statusOf(3, (request) => request.set('Contact', '<sip:other@127.0.0.1:9>')),
      await statusOf(3, (request) => request.set('Path', '<sip:127.0.0.1:9;lr>')),
      await statusOf(3, undefined, 'wrong'),
      await statusOf(3),
    ]).toEqual([401, 401, 401, 200]);
    await sleep(3000);
    expect(await statusOf(4)).toBe(401);
  });

  test('NASS-IMS bundled authentication is only for the listed P-CSCFs of the home network', async () => {
    const phone = await core.phone(core.subscriber({ lines: ['7'] }));
    const statusWith = async (name, value) =>
      (
        await phone.register(600, (request) =>
          request.set('P-Access-Network-Info', 'ADSL;dsl-location=7;network-provided').set(name, value),
        )
      ).status;
    expect([
      await statusWith('Path', '<sip:127.0.0.3:9;lr>'),
      await statusWith('P-Visited-Network-ID', 'visited.test'),
      await statusWith('P-Visited-Network-ID', DOMAIN),
    ]).toEqual([403, 403, 200]);
  });

  test('reg-event has the pni policy of the identities in a private network', async () => {
    const publicIdentities = [`sip:corp-1@${DOMAIN}`, `sip:not-corp-1@${DOMAIN}`];
    const { reginfo } = (await watching(await core.registered(core.subscriber({ publicIdentities })))).first;
    expect(reginfo.children.map((one) => childrenOf(one, 'actions')[0]?.children)).toMatchObject([
      [{ tag: 'pni', namespace: 'urn:3gpp:ns:extRegInfo:1.0', insert: 'ins', domain: 'corp.test' }],
      undefined,
    ]);
  });
});

describe('with the defaults turned round', () => {
  const core = useCore(() => ({
    bulkNumbers: { enabled: false },
    debug: { enabled: false },
    featureCaps: { registrationToken: false },
    restoration: { enabled: false },
    authentication: { nonceSeconds: 600, nextNonce: true },
    routing: { challengeRequests: true },
  }));

  const nextOf = (response) => /nextnonce="(\w+)"/.exec(response.get('Authentication-Info'))[1];

  test('each 200 has a nextnonce, which is good for one refresh', async () => {
    const phone = await core.phone(core.subscriber());
    const first = nextOf(await phone.register());
    const second = nextOf(await digestRefresh(phone, first, 1));
    expect([(await digestRefresh(phone, first, 2)).status, (await digestRefresh(phone, second, 1)).status]).toEqual([
      401, 200,
    ]);
  });

  test('a phone may go on counting with a nextnonce, but not repeat its answer', async () => {
    const phone = await core.phone(core.subscriber());
    const nonce = nextOf(await phone.register());
    const responses = [await digestRefresh(phone, nonce, 2), await digestRefresh(phone, nonce, 2)];
    expect(responses.map(({ status }) => status)).toEqual([200, 401]);
  });

  test('the challenge of another request may be answered with any count, once', async () => {
    const phone = await core.registered();
    const nonce = /nonce="(\w+)"/.exec((await phone.request('MESSAGE', phone.identity)).get('Proxy-Authenticate'))[1];
    const responses = [await digestMessage(phone, nonce, 7), await digestMessage(phone, nonce, 7)];
    expect(responses.map(({ status }) => status)).toEqual([200, 407]);
  });

  test('a nextnonce serves other requests too, until the next one takes its place', async () => {
    const phone = await core.phone(core.subscriber());
    const first = nextOf(await phone.register());
    expect((await digestMessage(phone, first, 1)).status).toBe(200);
    const second = nextOf(await digestRefresh(phone, first, 2));
    const responses = [await digestMessage(phone, first, 3), await digestMessage(phone, second, 1)];
    expect(responses.map(({ status }) => status)).toEqual([407, 200]);
  });

  test('the requests of a registration that is tls-protected are not challenged', async () => {
    const statusAfter = async (flag) => {
      const phone = await core.phone(core.subscriber());
      await phone.register(600, protect(flag));
      return (await phone.request('MESSAGE', phone.identity)).status;
    };
    expect([await statusAfter('tls-pending'), await statusAfter('ip-assoc-pending')]).toEqual([200, 407]);
  });

  test.each([
    ['yes', { aka: AKA }],
    ['tls-yes', {}],
  ])('without restoration, a REGISTER marked "%s" gets 500 unless its user is registered', async (flag, more) => {
    const phone = await core.phone(core.subscriber(more), 'scscf');
    const statusOf = async (expires) =>
      (await phone.send(phone.createRegister(expires, undefined, protect(flag)))).status;
    expect([await statusOf(600), await statusOf(0), (await phone.register()).status, await statusOf(600)]).toEqual([
      500, 500, 200, 200,
    ]);
  });

  test('bulk registration is refused', async () => {
    const phone = await core.phone(core.subscriber());
    const statusWith = async (name, value) => (await phone.register(600, (request) => request.set(name, value))).status;
    expect([await statusWith('Require', 'gin'), await statusWith('Contact', '<sip:127.0.0.1:9;bnc>')]).toEqual([
      420, 403,
    ]);
  });

  test('servers get no token, P-Debug-ID passes, and a debug subscription is a request like any other', async () => {
    const [registrar, { server, seen }] = [await registerServer(core), await core.server()];
    const criteria = [registrar.criterion, { priority: 2, method: 'SUBSCRIBE', server }];
    const phone = await core.registered(core.subscriber({ aka: AKA, criteria }));
    await phone.request('SUBSCRIBE', phone.identity, (request) => request.set('Event', 'debug').set('P-Debug-ID', 'A'));
    expect(`${await registrar.registers.take()}${seen[0]}`).not.toContain('registration-token');
    expect((await phone.requests.take()).get('P-Debug-ID')).toBe('A');
  });
});
