import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cx, CxCommand } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { eventually } from '@cordboard/testing';
import { AKA, contactsOf, DOMAIN, filesHolding, protect, useCore, watchCx } from '@cordboard/testing/core';

const core = useCore(() => ({ registration: { minExpires: 2, maxExpires: 7200 }, hss: { timeoutMs: 1000 } }));
const md5 = (text) => createHash('md5').update(text).digest('hex');
const param = (header, name) => new RegExp(`\\b${name}="?([^",]*)`).exec(header)?.[1];

test.each([
  ['icscf', 'UDP', ['UAR', 'MAR Digest-AKAv1-MD5', 'UAR', 'SAR 1']],
  ['scscf', 'TCP', ['MAR Digest-AKAv1-MD5', 'SAR 1']],
])('IMS AKA at the %s port over %s', async (port, transport, cx) => {
  const seen = watchCx(core);
  const imsi = `sip:00101${port}@${DOMAIN}`;
  const publicIdentities = [imsi, `sip:first-${port}@${DOMAIN}`, `tel:+1555${cx.length}`];
  const phone = await core.phone(
    core.subscriber({ aka: AKA, publicIdentities, barred: [imsi], chargingFunction: 'aaa://cdf.test' }),
    port,
    { transport },
  );

  const challenge = await phone.send(phone.createRegister(3600));
  expect(challenge.status).toBe(401);
  expect(challenge.get('WWW-Authenticate')).toMatch(/algorithm=AKAv1-MD5.*ck="[\da-f]{32}", ik="[\da-f]{32}"/);
  const request = phone.createRegister(3600, challenge.get('WWW-Authenticate'), protect('yes'));
  const response = await phone.send(request.set('P-Charging-Vector', 'icid-value=abc;orig-ioi=visited'));

  expect(response.status).toBe(200);
  expect(response.lines('Contact')).toEqual([`${phone.contact};expires=3600`]);
  expect(response.lines('Path')).toEqual(request.lines('Path'));
  expect(response.get('Service-Route')).toMatch(new RegExp(`^<sip:[\\w-]+@127.0.0.1:${core.ports.scscf};lr;orig>$`));
  expect(response.list('P-Associated-URI')).toEqual(publicIdentities.slice(1).map((uri) => `<${uri}>`));
  expect(response.get('P-Charging-Vector')).toBe(`icid-value=abc;orig-ioi=visited;term-ioi=${DOMAIN}`);
  expect(response.get('P-Charging-Function-Addresses')).toBe('ccf="aaa://cdf.test"');
  expect(seen).toEqual(cx);
});

test('SIP digest without a first Authorization, checked by hand, with rspauth', async () => {
  const seen = watchCx(core);
  const { privateIdentity, password, publicIdentities } = core.subscriber();
  const peer = await core.peer();
  const headers = { To: `<${publicIdentities[0]}>`, 'Call-ID': 'digest', Expires: '100' };
  const challenge = (await peer.ask(core.ports.scscf, 'REGISTER', `sip:${DOMAIN}`, headers)).header('WWW-Authenticate');
  expect(challenge).toMatch(/^Digest realm="ims.test", nonce="\w+", algorithm=MD5, qop="auth"$/);

  const nonce = param(challenge, 'nonce');
  const digest = (method) =>
    md5(
      `${md5(`${privateIdentity}:${DOMAIN}:${password}`)}:${nonce}:00000001:c:auth:${md5(`${method}:sip:${DOMAIN}`)}`,
    );
  const Authorization = `Digest username="${privateIdentity}",realm="${DOMAIN}",nonce="${nonce}",uri="sip:${DOMAIN}",qop=auth,nc=00000001,cnonce="c",response="${digest('REGISTER')}"`;
  const response = await peer.ask(core.ports.scscf, 'REGISTER', `sip:${DOMAIN}`, {
    ...headers,
    CSeq: '2 REGISTER',
    Authorization,
  });
  expect([response.status, param(response.header('Authentication-Info'), 'rspauth')]).toEqual([200, digest('')]);
  expect(seen).toEqual(['MAR Unknown', 'SAR 1']);

  const replay = await peer.ask(core.ports.scscf, 'REGISTER', `sip:${DOMAIN}`, {
    ...headers,
    CSeq: '3 REGISTER',
    Authorization,
    Contact: '<sip:thief@127.0.0.1>',
  });
  expect([replay.status, param(replay.header('WWW-Authenticate'), 'stale')]).toEqual([401, 'true']);
});

test.each([
  ['a wrong password', {}, { password: 'wrong' }, undefined],
  ['a wrong key', { aka: AKA }, { aka: { ...AKA, k: AKA.op } }, undefined],
  [
    'another Call-ID than the challenge had',
    {},
    {},
    (request) => request.set('Call-ID', `other${request.cseq.number}`),
  ],
])('%s gets 403 and changes nothing', async (_, real, faked, edit) => {
  const subscriber = core.subscriber(real);
  const owner = await core.registered(subscriber);
  const seen = watchCx(core);
  const intruder = await core.phone({ ...subscriber, ...faked });
  expect((await intruder.register(3600, edit)).status).toBe(403);
  expect(seen.filter((one) => one.startsWith('SAR'))).toEqual([]);
  expect(await contactsOf(owner)).toEqual([expect.stringContaining(owner.contact)]);
});

test.each(['icscf', 'scscf'])(
  "an unknown user, or another's public identity, gets 403 at the %s port",
  async (port) => {
    const unknown = await core.phone(
      { privateIdentity: 'nobody', publicIdentities: [`sip:nobody@${DOMAIN}`], password: 'x' },
      port,
    );
    expect((await unknown.register()).get('Warning')).toMatch(/DIAMETER_ERROR_USER_UNKNOWN/);
    const impostor = await core.phone(
      { ...core.subscriber(), publicIdentities: core.subscriber().publicIdentities },
      port,
    );
    expect([(await unknown.register()).status, (await impostor.register()).status]).toEqual([403, 403]);
  },
);

test.each([
  ['REGISTER', 403],
  ['SUBSCRIBE', 480],
])('a refusal has the charging vector of its %s', async (method, status) => {
  const headers = {
    To: `<sip:nobody@${DOMAIN}>`,
    Event: 'reg',
    'P-Charging-Vector': 'icid-value=abc;orig-ioi=visited',
  };
  const response = await (await core.peer()).ask(core.ports.scscf, method, `sip:nobody@${DOMAIN}`, headers);
  expect([response.status, response.header('P-Charging-Vector')]).toEqual([
    status,
    `icid-value=abc;orig-ioi=visited;term-ioi=${DOMAIN}`,
  ]);
});

test("a challenge for one's own identity does not register another's", async () => {
  const phone = await core.phone(core.subscriber(), 'scscf');
  const challenge = (await phone.send(phone.createRegister(3600))).get('WWW-Authenticate');
  const [victim] = core.subscriber().publicIdentities;
  expect((await phone.send(phone.createRegister(3600, challenge).set('To', `<${victim}>`))).status).toBe(403);
});

test('a refresh keeps the Service-Route, and a deregistration tells the HSS', async () => {
  const phone = await core.registered();
  const route = phone.serviceRoute;
  const seen = watchCx(core);
  const refreshed = await phone.register(999_999);
  expect([refreshed.lines('Contact'), phone.serviceRoute]).toEqual([[`${phone.contact};expires=7200`], route]);
  expect((await phone.register(0)).lines('Contact')).toEqual([`${phone.contact};expires=0`]);
  expect(seen.filter((one) => one.startsWith('SAR'))).toEqual(['SAR 2', 'SAR 5']);
  expect(await contactsOf(await core.phone(phone.options.subscriber, 'scscf'))).toEqual([]);
  expect((await phone.call(`sip:x@${DOMAIN}`).final).status).toBe(403);
});

test('a protected refresh needs no challenge, but a new contact or an unprotected one does', async () => {
  const phone = await core.registered(core.subscriber({ aka: AKA }));
  const statusOf = async (request) => (await phone.send(request)).status;
  expect(await statusOf(phone.createRegister(3600, undefined, protect('yes')))).toBe(200);
  expect(
    await statusOf(phone.createRegister(3600, undefined, protect('yes')).set('Contact', '<sip:new@127.0.0.1>')),
  ).toBe(401);
  expect(await statusOf(phone.createRegister(0))).toBe(401);
  expect(
    await statusOf(phone.createRegister(0, undefined, protect('yes')).set('Contact', '*').set('Expires', '0')),
  ).toBe(200);
});

test('a USIM that is ahead of the HSS is resynchronised', async () => {
  const phone = await core.phone(core.subscriber({ aka: AKA }));
  phone.credentials.sqn = 5_000_000;
  expect((await phone.register()).status).toBe(200);
  expect(phone.credentials.sqn).toBeGreaterThan(5_000_000);
});

test('too short an expiry gets 423, and a binding is dead once it has expired', async () => {
  const [caller, phone] = [await core.registered(), await core.phone(core.subscriber())];
  expect((await phone.register(1)).get('Min-Expires')).toBe('2');
  expect((await phone.register(2)).status).toBe(200);
  await sleep(2100);
  expect((await caller.call(phone.identity).final).status).toBe(480);
});

test('devices that race for one public identity all end up bound', async () => {
  const { publicIdentities } = core.subscriber();
  const phones = await Promise.all(Array.from({ length: 8 }, () => core.phone(core.subscriber({ publicIdentities }))));
  await Promise.all(phones.map((phone) => phone.register()));
  expect(await contactsOf(phones[0])).toHaveLength(8);
});

test('the I-CSCF sends a REGISTER on to the S-CSCF that the HSS names', async () => {
  const [phone, other] = [await core.phone(core.subscriber()), await core.peer()];
  core.hss.intercept = () => [Base.ResultCode.of(2001), Cx.ServerName.of(`sip:${other.hostPort}`)];
  const registering = phone.register();
  const request = await other.next('REGISTER');
  request.reply(200);
  expect([request.uri, (await registering).status]).toEqual([`sip:${other.hostPort}`, 200]);
});

test.each([
  ['is silent', () => new Promise(() => undefined), 504, /no answer within 1000 ms/],
  [
    'sends a broken profile',
    () => [Base.ResultCode.of(2001), Cx.UserData.of(Buffer.from('<IMSSubscription>'))],
    500,
    /profile cannot be read/,
  ],
])('an HSS that %s fails the request with a reason', async (_, misbehave, status, reason) => {
  const phone = await core.phone(core.subscriber());
  core.hss.intercept = ({ command }, answer) => (command === CxCommand.serverAssignment ? misbehave() : answer());
  const response = await phone.register();
  expect([response.status, response.get('Warning')]).toEqual([status, expect.stringMatching(reason)]);
});

test('a profile whose identities are all barred gets 403, and the log says why', async () => {
  const publicIdentities = [`sip:barred@${DOMAIN}`];
  const phone = await core.phone(core.subscriber({ publicIdentities, barred: publicIdentities }));
  expect((await phone.register()).status).toBe(403);
  await eventually(() =>
    expect(core.logs()).toMatch(
      /"clause":"TS 24.229 5.4.1.2.2 step 5","reason":"every public identity in the profile is barred"/,
    ),
  );
});

test('no key or password reaches the data directory', async () => {
  const secrets: Buffer[] = [];
  core.hss.intercept = (_request, answer) => {
    const avps = answer();
    const item = Cx.SipAuthDataItem.in(avps);
    const found = [
      Cx.SipAuthorization.in(item),
      Cx.ConfidentialityKey.in(item),
      Cx.IntegrityKey.in(item),
      Cx.DigestHa1.in(Cx.SipDigestAuthenticate.in(item)),
    ];
    secrets.push(...found.filter(Boolean).flatMap((bytes) => [bytes, Buffer.from(bytes.toString('hex'))]));
    return avps;
  };
  const subscribers = [core.subscriber({ aka: AKA }), core.subscriber()];
  for (const subscriber of subscribers) await core.registered(subscriber);
  const pending = await core.phone(subscribers[1]);
  await pending.send(pending.createRegister(3600));

  const holding = filesHolding(core);
  expect(secrets).toHaveLength(10);
  expect(holding(subscribers[0].privateIdentity)).not.toEqual([]);
  expect(secrets.flatMap(holding)).toEqual([]);
});
