import { createHash } from 'node:crypto';
import { Cx, CxCommand } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { milenageFor, sqnBytes } from '@cordboard/lab';
import { eventually } from '@cordboard/testing';
import {
  AKA,
  childrenOf,
  connect,
  contactsOf,
  DOMAIN,
  explains,
  IMEI,
  OUTSIDE,
  readXml,
  registerServer,
  useCore,
  watching,
} from '@cordboard/testing/core';

const core = useCore();
const challengeOf = async (phone) => (await phone.send(phone.createRegister(3600))).get('WWW-Authenticate');

describe('P-CSCFs and phones', () => {
  test('with no integrity-protected, a refresh and a deregistration are each challenged afresh', async () => {
    const phone = await core.phone(core.subscriber({ aka: AKA }));
    for (const expires of [3600, 3600, 0]) {
      const challenge = await phone.send(phone.createRegister(expires));
      const answer = phone.createRegister(expires, challenge.get('WWW-Authenticate'));
      expect([challenge.status, (await phone.send(answer)).status]).toEqual([401, 200]);
      // Handsets repeat their last credentials in a refresh.
      const repeated = phone.createRegister(3600).set('Authorization', answer.get('Authorization'));
      expect((await phone.send(repeated)).status).toBe(401);
    }
  });

  test.each(['Proxy-Require', 'Require'])('sec-agree left in %s is accepted from a trusted peer', async (name) => {
    const phone = await core.phone(core.subscriber());
    expect((await phone.register(3600, (request) => request.append(name, 'sec-agree'))).status).toBe(200);
  });

  test('sec-agree in Proxy-Require gets 420 from anyone else', async () => {
    const outsider = await core.peer(OUTSIDE);
    const response = await outsider.ask(core.ports.icscf, 'MESSAGE', `sip:a@${DOMAIN}`, {
      'Proxy-Require': 'sec-agree',
    });
    expect(response.status).toBe(420);
  });

  test('the keys in a challenge are each followed by a comma, and by no other quoted value that is', async () => {
    const challenge = await challengeOf(await core.phone(core.subscriber({ aka: AKA })));
    expect(challenge).toMatch(/algorithm=AKAv1-MD5, ck="\w+", ik="\w+", qop="auth"$/);
  });

  test.each([
    ['auth', 200],
    ['auth-int', 200],
    [undefined, 200],
    ['auth-conf', 403],
  ])('an AKA answer with the qop %s, worked out by hand, gets %i', async (qop, status) => {
    const subscriber = core.subscriber({ aka: AKA });
    const [user, phone] = [subscriber.privateIdentity, await core.phone(subscriber)];
    const [, nonce] = /nonce="(.*?)"/.exec(await challengeOf(phone));
    const { res } = milenageFor(AKA, Buffer.from(nonce, 'base64').subarray(0, 16));
    const md5 = (octets) => createHash('md5').update(octets, 'latin1').digest('hex');
    const ha1 = md5(`${user}:${DOMAIN}:${res.toString('latin1')}`);
    const ha2 = md5(`REGISTER:sip:x${qop === 'auth-int' ? `:${md5('')}` : ''}`);
    const response = md5(`${ha1}:${nonce}:${qop ? `00000001:c:${qop}:` : ''}${ha2}`);
    const more = qop ? `,qop=${qop},nc=00000001,cnonce="c"` : '';
    const line = `Digest username="${user}",realm="${DOMAIN}",nonce="${nonce}",uri="sip:x",response="${response}"${more}`;
    expect((await phone.send(phone.createRegister(3600).set('Authorization', line))).status).toBe(status);
  });

  test.each([
    ['starts with a zero byte', (res) => res[0] === 0],
    ['has a zero byte before one above 0x7f', (res) => res[3] === 0 && res[4] > 0x7f],
    ['ends in a zero byte', (res) => res.at(-1) === 0],
  ])('an XRES that %s', async (_, wanted) => {
    const rand = Buffer.alloc(16);
    for (let count = 1; !wanted(milenageFor(AKA, rand).res); count++) rand.writeUInt32BE(count);
    const vector = milenageFor(AKA, rand);
    const item = Cx.SipAuthDataItem.of([
      Cx.SipAuthenticationScheme.of('Digest-AKAv1-MD5'),
      Cx.SipAuthenticate.of(Buffer.concat([rand, vector.autn(sqnBytes(32), Buffer.from('8000', 'hex'))])),
      Cx.SipAuthorization.of(vector.res),
      Cx.ConfidentialityKey.of(vector.ck),
      Cx.IntegrityKey.of(vector.ik),
    ]);
    core.hss.intercept = ({ command }, answer) =>
      command === CxCommand.multimediaAuth ? [Base.ResultCode.of(2001), item] : answer();
    await core.registered(core.subscriber({ aka: AKA }));
  });

  test.each([
    ['an empty response', (line) => line.replace(/response="\w+"/, 'response=""')],
    ['no response', (line) => line.replace(/, response=.*cnonce="\w+"/, '')],
  ])('a resynchronisation with %s', async (_, vary) => {
    const phone = await core.phone(core.subscriber({ aka: AKA }));
    phone.credentials.sqn = 1_000_000;
    const edit = (request) =>
      /auts=/.test(request.get('Authorization')) && request.set('Authorization', vary(request.get('Authorization')));
    expect((await phone.register(3600, edit)).status).toBe(200);
  });

  test('a barred identity that registers shows in no P-Associated-URI, GRUU, NOTIFY or third-party REGISTER', async () => {
    const [imsi, shown] = [`sip:001010000000077@${DOMAIN}`, `sip:shown@${DOMAIN}`];
    const server = await registerServer(core);
    const subscriber = core.subscriber({
      publicIdentities: [imsi, shown],
      barred: [imsi],
      criteria: [server.criterion],
    });
    const phone = await core.phone(subscriber, 'icscf', { instance: IMEI });
    const response = await phone.register();
    const [{ first }, thirdParty] = [await watching(phone), await server.registers.take()];
    for (const text of [
      response.get('P-Associated-URI'),
      response.get('Contact'),
      `${first.request}`,
      `${thirdParty}`,
    ]) {
      expect(text).toContain(shown);
      expect(text).not.toContain('001010000000077');
    }
  });

  test.each([
    ['Supported', true],
    ['Require', true],
    ['X-Other', false],
  ])('+sip.instance is echoed as it came; with gruu in %s there are GRUUs: %s', async (name, expected) => {
    const phone = await core.phone(core.subscriber(), 'icscf', { instance: IMEI });
    const response = await phone.register(3600, (request) => request.set('Supported', 'path').append(name, 'gruu'));
    expect(response.get('Contact')).toContain(`;+sip.instance="<${IMEI}>"`);
    expect(response.get('Contact').includes('pub-gruu')).toBe(expected);
  });

  test('a P-CSCF subscribes in its own name along the Service-Route, and sees the contact end with expires 0', async () => {
    const subscriber = core.subscriber();
    const [pcscf, other] = [await core.pcscf(subscriber), await core.pcscf()];
    const subscribe = (peer, target) =>
      peer.ask(core.ports.scscf, 'SUBSCRIBE', target, {
        Route: peer.originating.Route,
        'P-Asserted-Identity': `<sip:${peer.hostPort}>`,
        Event: 'reg',
      });
    expect((await subscribe(other, pcscf.identity)).status).toBe(403);
    expect((await subscribe(pcscf, pcscf.identity)).status).toBe(200);
    (await pcscf.next('NOTIFY')).reply(200);
    await core.hss.terminateRegistration(subscriber.privateIdentity, 'SERVER_CHANGE');
    const notify = await pcscf.next((one) => one.method === 'NOTIFY' && one.body.includes('terminated'));
    notify.reply(200);
    expect(childrenOf(readXml(notify.body).children[0], 'contact')).toMatchObject([
      { state: 'terminated', expires: '0' },
    ]);
  });
});

describe('application servers', () => {
  const through = (server) =>
    core.registered(core.subscriber({ criteria: [{ priority: 1, method: 'INVITE', server }] }));

  test("the callee's 5xx comes back through the server, and the callee rings once", async () => {
    const [{ server }, callee] = [await core.server(), await core.registered()];
    const call = (await through(server)).call(callee.identity);
    (await callee.calls.take()).respond(502);
    expect([(await call.final).status, callee.calls.size]).toEqual([502, 0]);
  });

  test('a silent first address gives way to the second before default handling acts', async () => {
    const [silent, second] = [await core.peer(), await core.peer()];
    for (const [priority, { port }] of [silent, second].entries())
      core.dns.add('_sip._udp.servers.test', 'SRV', { priority, port, target: 'servers.test' });
    core.dns.add('servers.test', 'A', '127.0.0.1');
    const call = (await through('sip:servers.test')).call((await core.registered()).identity);
    const [first, again] = [await silent.next('INVITE'), await second.next('INVITE')];
    again.reply(603);
    expect([first.header('Route'), (await call.final).status]).toEqual([
      expect.stringMatching(/^<sip:servers.test;lr>/),
      603,
    ]);
  });
});

describe('profiles', () => {
  test('a number with no plus and a SIP URI with no domain are usable, and aliases without a group', async () => {
    const publicIdentities = [`sip:0155502@${DOMAIN}`, 'tel:0155502', 'sip:0155503'];
    const [odd, other] = [await core.registered(core.subscriber({ publicIdentities })), await core.registered()];
    for (const target of ['tel:0155502', 'tel:+0155502', 'sip:0155503', 'tel:0155503'])
      await connect(other, odd, target);
    expect((await connect(odd, other)).invite.list('P-Asserted-Identity')).toEqual([
      `<${odd.identity}>`,
      '<tel:0155502>',
    ]);
  });

  test('RegistrationType on a trigger for another method is ignored, and a shared priority is warned of', async () => {
    const { server, seen } = await core.server();
    const criteria = ['deregistration', 'initial'].map((type) => ({
      priority: 7,
      method: 'INVITE',
      registrationTypes: [type],
      server: `${server};${type}`,
    }));
    const caller = await core.registered(core.subscriber({ criteria }));
    await connect(caller, await core.registered());
    expect(seen).toHaveLength(2);
    await eventually(() => expect(core.logs()).toMatch(/two criteria have priority 7/));
  });
});

describe('a criterion that cannot be read', () => {
  const criterion = (trigger, server, handling) =>
    `<InitialFilterCriteria><Priority>0</Priority><TriggerPoint><ConditionTypeCNF>0</ConditionTypeCNF><SPT><Group>0</Group>${trigger}</SPT></TriggerPoint>
    <ApplicationServer><ServerName>${server}</ServerName><DefaultHandling>${handling}</DefaultHandling></ApplicationServer></InitialFilterCriteria>`;

  test('is taken in a PPR, and with SESSION_CONTINUED gives way to the next', async () => {
    const [bad, good, told] = [await core.server(), await core.server(), await registerServer(core)];
    const subscriber = core.subscriber();
    const caller = await core.registered(subscriber);
    const pushed = {
      ...subscriber,
      criteria: [{ priority: 2, method: 'INVITE', server: good.server }, told.criterion],
      criteriaXml: criterion('<Methd>MESSAGE</Methd>', bad.server, 0) + criterion('<Method>INVITE</Method>', 'as', 0),
    };
    core.hss.add(pushed);
    expect(Base.ResultCode.in((await core.hss.pushProfile(pushed)).avps)).toBe(2001);
    const { outgoing } = await connect(caller, await core.registered());
    expect([bad.seen.length, good.seen.length]).toEqual([0, 1]);
    await explains(core, outgoing.invite.callId, /<Methd> is misspelt.*the session goes on without it/);
    await caller.register(600);
    expect((await told.registers.take()).method).toBe('REGISTER');
  });

  test('ends a registration only if it names REGISTER and has SESSION_TERMINATED', async () => {
    const phone = await core.registered(
      core.subscriber({ criteriaXml: criterion('<Method>REGISTER</Method>', 'as', 1) }),
    );
    await eventually(async () => expect(await contactsOf(phone)).toEqual([]));
    expect(core.logs()).toMatch(/is not a SIP URI.*default handling ends the registration/);
  });
});
