import { Cx, CxCommand, Feature, supportedFeatures, supportsFeature } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { eventually, unique } from '@cordboard/testing';
import {
  AKA,
  criteriaFor,
  decisionsOf,
  DOMAIN,
  IMEI,
  originate,
  OUTSIDE,
  RawPeer,
  taken,
  useCore,
} from '@cordboard/testing/core';

const TIMEOUT_MS = 700;
let serial = 0;
const newImsi = () => String(262010000000000 + ++serial);
const withSim = (core, more = {}) => core.subscriber({ aka: AKA, privateIdentity: `${newImsi()}@${DOMAIN}`, ...more });
const behind = (pcscf) => ({ path: `<sip:term@${pcscf.hostPort};lr>` });
const VISITED = { 'P-Visited-Network-ID': 'visited.test' };

/** From another network, so that the caller shares no P-CSCF with the callee. */
async function call(core, { identity }, method = 'INVITE') {
  return (await core.peer()).ask(core.ports.icscf, method, identity);
}

describe('through the HSS', () => {
  const core = useCore(() => ({ pcscfRestoration: { mode: 'hss', timeoutMs: TIMEOUT_MS } }));

  /** The private identity and assignment type of each SAR with the restoration indication. */
  function watchRestorations() {
    const seen = [];
    core.hss.intercept = ({ avps }, answer) => {
      if (Cx.SarFlags.in(avps) === 1 && supportsFeature(avps, Feature.PcscfRestoration))
        seen.push([Base.UserName.in(avps), Cx.ServerAssignmentType.in(avps)]);
      return answer();
    };
    return seen;
  }

  test('a 404 gives 480 and a SAR with the indication, and the user has voicemail until they register again', async () => {
    const voicemail = await core.server(() => 603);
    const subscriber = withSim(core, { criteria: criteriaFor('terminating-unregistered', voicemail) });
    const callee = await core.pcscf(subscriber);
    const neighbour = await core.pcscf(withSim(core), behind(callee));
    const restorations = watchRestorations();
    const [response] = await Promise.all([call(core, callee), taken(callee, 'INVITE', 404)]);
    expect([response.status, response.header('Warning')]).toEqual([480, expect.stringMatching(/P-CSCF has failed/)]);
    await eventually(() => expect(restorations).toEqual([[subscriber.privateIdentity, 3]]));
    // The P-CSCF has lost one user, and is still used for the others.
    expect((await Promise.all([call(core, neighbour, 'MESSAGE'), taken(callee, 'MESSAGE')]))[0].status).toBe(200);
    await eventually(async () =>
      expect((await call(core, callee, 'OPTIONS')).header('Warning')).toMatch(/not registered/),
    );
    expect((await call(core, callee)).status).toBe(603);

    const moved = await core.pcscf(subscriber);
    expect((await Promise.all([call(core, moved), taken(moved, 'INVITE')]))[0].status).toBe(486);
  });

  test.each(['REGISTER', 'MESSAGE'])(
    'a silent P-CSCF is sent nothing more, until a %s comes from it',
    async (method) => {
      const subscribers = [withSim(core), withSim(core), withSim(core)];
      const pcscf = await core.pcscf(subscribers[0]);
      const [second, third] = [
        await core.pcscf(subscribers[1], behind(pcscf)),
        await core.pcscf(subscribers[2], behind(pcscf)),
      ];
      const restorations = watchRestorations();
      expect([(await call(core, pcscf)).status, (await call(core, second, 'MESSAGE')).status]).toEqual([480, 480]);
      await eventually(() =>
        expect(restorations).toEqual(subscribers.slice(0, 2).map((one) => [one.privateIdentity, 3])),
      );
      expect(await pcscf.requestsAfterPause(50)).not.toContain('MESSAGE');

      if (method === 'REGISTER') await core.pcscf(withSim(core), behind(pcscf));
      else await pcscf.ask(core.ports.scscf, 'MESSAGE', `sip:nobody@${DOMAIN}`, third.originating);
      expect((await Promise.all([call(core, third, 'MESSAGE'), taken(pcscf, 'MESSAGE')]))[0].status).toBe(200);
    },
  );

  test('a P-CSCF that refuses the connection counts as silent, and one whose name does not resolve does not', async () => {
    const closed = await core.peer('127.0.0.1', { tcp: false });
    const refusing = withSim(core);
    const callees = [
      await core.pcscf(withSim(core), { path: '<sip:nowhere.test;lr>' }),
      await core.pcscf(refusing, { path: `<sip:${closed.hostPort};transport=tcp;lr>` }),
    ];
    const restorations = watchRestorations();
    expect([(await call(core, callees[0])).status, (await call(core, callees[1])).status]).toEqual([500, 480]);
    await eventually(() => expect(restorations).toEqual([[refusing.privateIdentity, 3]]));
  });

  test.each([
    [408, 'noresponse', '', 480],
    [504, 'noresponse', '', 480],
    [504, undefined, '', 504],
    [504, 'noresponse', ';+g.3gpp.ics="server"', 504],
  ])(
    'for a roaming user, a late %i with Restoration-Info %s and contact "%s" gives %i',
    async (status, info, contactParams, expected) => {
      const ibcf = await core.peer();
      const path = `<sip:${ibcf.hostPort};lr>, <sip:${unique('pcscf')}.visited.test;lr>`;
      const callee = await core.pcscf(withSim(core), { path, contactParams, headers: VISITED });
      const restorations = watchRestorations();
      const final = call(core, callee, 'MESSAGE');
      const request = await ibcf.next('MESSAGE');
      await ibcf.requestsAfterPause(TIMEOUT_MS + 100);
      request.reply(status, { 'Restoration-Info': info });
      expect((await final).status).toBe(expected);
      await eventually(() => expect(restorations).toHaveLength(expected === 480 ? 1 : 0));
    },
  );

  test('of two who share an identity, one is deregistered while the other answers, and the call says so', async () => {
    const publicIdentities = [`sip:${unique()}@${DOMAIN}`];
    const lost = withSim(core, { publicIdentities });
    const [failing, working] = [await core.pcscf(lost), await core.pcscf(withSim(core, { publicIdentities }))];
    const restorations = watchRestorations();
    const final = call(core, working);
    await taken(failing, 'INVITE', 404);
    await eventually(() => expect(restorations).toEqual([[lost.privateIdentity, 8]]));
    await taken(working, 'INVITE', 200, { Contact: `<sip:ue@${working.hostPort}>` });
    expect(await decisionsOf(core, (await final).header('Call-ID'))).toContain(
      `TS 24.229 5.4.3.3: the P-CSCF ${failing.hostPort} answered 404: the HSS is asked to restore it`,
    );
  });

  test('a device whose other flow works is not cut off', async () => {
    const subscriber = withSim(core);
    const flow = (regId) => core.registered(subscriber, 'icscf', { instance: IMEI, regId });
    const [older, newer] = [await flow(1), await flow(2)];
    const restorations = watchRestorations();
    const final = call(core, older);
    (await newer.calls.take()).respond(404);
    (await older.calls.take()).respond(486);
    expect([(await final).status, restorations]).toEqual([486, []]);
  });

  test.each([
    ['the serving node', false, /SERVING_NODE_FEATURE_UNSUPPORTED/],
    ['the HSS', true, /cannot be restored: the HSS does not support it/],
  ])('the registration stays when %s lacks the feature', async (_, sim, logged) => {
    if (sim)
      core.hss.intercept = ({ command }, answer) =>
        command === CxCommand.serverAssignment
          ? [...answer().filter((avp) => !Cx.SupportedFeatures.in([avp])), supportedFeatures(Feature.AliasInd)]
          : answer();
    const callee = await core.pcscf(sim ? withSim(core) : core.subscriber());
    expect((await Promise.all([call(core, callee), taken(callee, 'INVITE', 404)]))[0].status).toBe(480);
    await eventually(() => expect(core.logs()).toMatch(logged));
    expect((await Promise.all([call(core, callee), taken(callee, 'INVITE')]))[0].status).toBe(486);
  });
});

describe('through the PCRF', () => {
  let first: RawPeer;
  let second: RawPeer;
  const core = useCore(async () => {
    [first, second] = [await RawPeer.start('127.0.0.1'), await RawPeer.start('127.0.0.1')];
    const alternatives = [first, second].map(({ hostPort }) => `sip:${hostPort}`);
    return {
      pcscfRestoration: { mode: 'pcrf', timeoutMs: TIMEOUT_MS, alternatives, visitedNetworks: ['Visited.test'] },
    };
  });
  afterAll(() => [first, second].forEach((peer) => peer.stop()));
  const infoOf = ({ privateIdentity }) => `IMSI="${privateIdentity.split('@')[0]}"`;

  test('the IMSI of the profile goes to a P-CSCF at home or in an agreed network, and to nobody else', async () => {
    const outside = await core.peer(OUTSIDE);
    const caller = await core.pcscf();
    const told = async (options, receiver?) => {
      const subscriber = withSim(core);
      const callee = await core.pcscf(subscriber, options);
      originate(core, caller, 'MESSAGE', callee.identity, { 'Restoration-Info': 'IMSI="1234567"' });
      const info = (await taken(receiver ?? callee, 'MESSAGE')).headers('Restoration-Info');
      return info.map((value) => value === infoOf(subscriber));
    };
    expect([
      await told({}),
      await told({ headers: VISITED }),
      await told({ headers: { 'P-Visited-Network-ID': 'other.test' } }),
      await told(behind(outside), outside),
    ]).toEqual([[true], [true], [], []]);
  });

  test('an IMSI that is not one is named in the log, and the user is served without it', async () => {
    core.hss.intercept = (_, answer) =>
      answer().map((avp) => {
        const xml = Cx.UserData.in([avp]);
        return xml ? Cx.UserData.of(Buffer.from(String(xml).replace('<IMSI>', '<IMSI>"'))) : avp;
      });
    const callee = await core.pcscf(withSim(core));
    const [, request] = await Promise.all([call(core, callee, 'MESSAGE'), taken(callee, 'MESSAGE')]);
    expect(request.headers('Restoration-Info')).toEqual([]);
    await eventually(() => expect(core.logs()).toMatch(/IMSI must have 5 to 15 digits/));
  });

  test('after a 404 an alternative P-CSCF gets the requests, until the first registers someone', async () => {
    const subscriber = withSim(core);
    const callee = await core.pcscf(subscriber);
    for (const tried of [true, false]) {
      const final = call(core, callee);
      if (tried) await taken(callee, 'INVITE', 404);
      const invite = await taken(first, 'INVITE', 404);
      expect([invite.uri, invite.headers('Route'), invite.header('Restoration-Info'), (await final).status]).toEqual([
        `sip:ue@${callee.hostPort}`,
        [`<sip:${first.hostPort};lr>`],
        infoOf(subscriber),
        480,
      ]);
    }
    expect(await callee.requestsAfterPause(50)).not.toContain('INVITE');
    await core.pcscf(withSim(core), behind(callee));
    expect((await Promise.all([call(core, callee), taken(callee, 'INVITE')]))[0].status).toBe(486);
  });

  test('a silent P-CSCF gives way to the first alternative, and a silent alternative to the next', async () => {
    const callee = await core.pcscf(withSim(core));
    const final = call(core, callee, 'MESSAGE');
    await first.next('MESSAGE');
    await taken(second, 'MESSAGE', 480);
    expect((await final).status).toBe(480);
  });
});
