import { createHash, createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cx } from '@cordboard/cx';
import {
  AKA,
  contactsOf,
  digestRefresh,
  DOMAIN,
  OUTSIDE,
  protect,
  useCore,
  watchCx,
  withOwnProcesses,
} from '@cordboard/testing/core';

const core = useCore(() => ({ registration: { awaitAuthSeconds: 2 } }));
const challengeOf = async (phone, edit?) =>
  (await phone.send(phone.createRegister(3600, undefined, edit))).get('WWW-Authenticate');
const statusOf = async (phone, ...args) => (await phone.send(phone.createRegister(...args))).status;

test.each([
  [undefined, 'Unknown'],
  ['no', 'Digest-AKAv1-MD5'],
  ['yes', 'Digest-AKAv1-MD5'],
  ['tls-pending', 'SIP Digest'],
  ['ip-assoc-pending', 'SIP Digest'],
])('5.4.1.1: with integrity-protected %s, the HSS is asked for %s', async (flag, scheme) => {
  const [phone, seen] = [await core.phone(core.subscriber(), 'scscf'), watchCx(core)];
  expect([await statusOf(phone, 3600, undefined, flag && protect(flag)), seen]).toEqual([401, [`MAR ${scheme}`]]);
});

test('AKAv2-SHA-256, checked by hand, and without keys in the challenge', async () => {
  const subscriber = core.subscriber({ aka: AKA });
  let item;
  core.hss.intercept = (_request, answer) => {
    const avps = answer();
    item ??= Cx.SipAuthDataItem.in(avps);
    return avps;
  };
  const phone = await core.phone(subscriber, 'scscf');
  phone.credentials.algorithm = 'AKAv2-SHA-256';
  const challenge = await challengeOf(phone, protect('tls-connected'));
  expect(challenge).toMatch(/algorithm=AKAv2-SHA-256, qop="auth"$/);

  const sha256 = (text) => createHash('sha256').update(text).digest('hex');
  const key = Buffer.concat([Cx.SipAuthorization, Cx.IntegrityKey, Cx.ConfidentialityKey].map((kind) => kind.in(item)));
  const password = createHmac('sha256', key).update('http-digest-akav2-password').digest('base64');
  const [user, nonce] = [subscriber.privateIdentity, Cx.SipAuthenticate.in(item).toString('base64')];
  const response = sha256(
    `${sha256(`${user}:${DOMAIN}:${password}`)}:${nonce}:00000001:c:auth:${sha256('REGISTER:sip:x')}`,
  );
  const byHand = `Digest username="${user}", realm="${DOMAIN}", nonce="${nonce}", uri="sip:x", qop=auth, nc=00000001, cnonce="c", algorithm=AKAv2-SHA-256, response="${response}"`;
  expect((await phone.send(phone.createRegister(3600).set('Authorization', byHand))).status).toBe(200);
  expect((await phone.register(3600)).status).toBe(200);
});

test('digest over TLS: "tls-yes" spares a refresh its challenge, "ip-assoc-yes" only a deregistration, and "yes" nothing', async () => {
  const phone = await core.phone(core.subscriber());
  expect((await phone.register(3600, protect('tls-pending'))).status).toBe(200);
  const flagged = (expires, flag) => statusOf(phone, expires, undefined, protect(flag));
  expect([
    await flagged(3600, 'tls-yes'),
    await flagged(3600, 'yes'),
    await flagged(3600, 'ip-assoc-yes'),
    await flagged(0, 'ip-assoc-yes'),
  ]).toEqual([200, 401, 401, 200]);
});

test.each([
  ['AKAv1-MD5', 'tls-connected'],
  ['AKAv2-SHA-256', 'yes'],
])('an answer with %s that is marked "%s" gets 403', async (algorithm, flag) => {
  const phone = await core.phone(core.subscriber({ aka: AKA }), 'scscf');
  if (algorithm !== 'AKAv1-MD5') phone.credentials.algorithm = algorithm;
  const response = await phone.register(3600, protect(flag));
  expect([response.status, response.get('Warning')]).toEqual([403, expect.stringContaining(algorithm)]);
});

test('a right digest for an unused nonce is taken with any count, and only once', async () => {
  const phone = await core.phone(core.subscriber());
  const nonce = /nonce="(\w+)"/.exec(await challengeOf(phone))[1];
  expect((await digestRefresh(phone, nonce, 2)).status).toBe(200);
  for (const count of [2, 3, 1])
    expect((await digestRefresh(phone, nonce, count)).get('WWW-Authenticate')).toMatch(/stale=true/);
});

test("behind a P-CSCF, a guesser neither displaces the user's challenge nor locks the identity", async () => {
  const subscriber = core.subscriber();
  const [user, guesser] = [await core.phone(subscriber), await core.phone({ ...subscriber, password: 'guess' })];
  const challenge = await challengeOf(user);
  const inCall = (index) => (request) => request.set('Call-ID', `guess${index}`);
  await Promise.all(Array.from({ length: 20 }, (_, index) => challengeOf(guesser, inCall(index))));
  expect([(await guesser.register()).status, await statusOf(guesser, 3600, challenge)]).toEqual([403, 403]);
  expect(await statusOf(user, 3600, challenge)).toBe(200);
});

test('an answer counts for nothing after reg-await-auth, after a new challenge, or marked as unprotected', async () => {
  const phone = await core.phone(core.subscriber({ aka: AKA }));
  const late = await challengeOf(phone);
  await sleep(2100);
  expect(await statusOf(phone, 3600, late)).toBe(401);
  const [old] = [await challengeOf(phone), await challengeOf(phone)];
  expect(await statusOf(phone, 3600, old)).toBe(401);
  expect(await statusOf(phone, 3600, await challengeOf(phone), protect('no'))).toBe(401);
});

test('a phone that reports a MAC failure gets 403, and stays registered', async () => {
  const subscriber = core.subscriber({ aka: AKA });
  const owner = await core.registered(subscriber);
  const doubter = await core.phone({ ...subscriber, aka: { ...AKA, k: AKA.op } });
  expect((await doubter.register(3600, protect('no'))).get('Warning')).toMatch(/MAC failure/);
  expect(await contactsOf(owner)).toHaveLength(1);
});

test('resynchronisation sends RAND and AUTS to the HSS, twice at most', async () => {
  const phone = await core.phone(core.subscriber({ aka: AKA }), 'scscf');
  const sent: Buffer[] = [];
  core.hss.intercept = ({ avps }, answer) => {
    sent.push(Cx.SipAuthorization.in(Cx.SipAuthDataItem.in(avps)));
    return answer();
  };
  const challenges = [await challengeOf(phone)];
  const statuses: number[] = [];
  while (statuses.length < 3) {
    phone.credentials.sqn += 1_000_000;
    const response = await phone.send(phone.createRegister(3600, challenges.at(-1)));
    statuses.push(response.status);
    challenges.push(response.get('WWW-Authenticate'));
  }
  expect([statuses, sent.map((bytes) => bytes?.length)]).toEqual([
    [401, 401, 403],
    [undefined, 30, 30],
  ]);
  expect(sent[1].subarray(0, 16)).toEqual(
    Buffer.from(/nonce="(.*?)"/.exec(challenges[0])[1], 'base64').subarray(0, 16),
  );
});

test.each([
  ['icscf', ['line 1', 'line 2'], 'ADSL;dsl-location="line 2";network-provided', 200],
  ['icscf', ['line 1'], 'GPON;fiber-location="line 2";network-provided', 403],
  ['icscf', ['line 1'], 'ADSL;dsl-location="line 1"', 403],
  ['icscf', [], 'ADSL;dsl-location="line 1";network-provided', 500],
  ['access', ['line 1'], 'ADSL;dsl-location="line 1";network-provided', 403],
])('NASS-IMS bundled at the %s port, for %j, from %s: %i', async (port, lines, access, status) => {
  const phone = await core.phone(core.subscriber({ lines }), port);
  expect((await phone.register(3600, (request) => request.set('P-Access-Network-Info', access))).status).toBe(status);
});

test.each([
  ['icscf', '127.0.7.7', '127.0.7.7', 200],
  ['icscf', '127.0.7.7', '127.0.7.7;received=127.0.7.8', 403],
  ['icscf', '127.0.7.7', 'phone.test;received=127.0.7.7', 200],
  ['icscf', '2001:db8:0:1::/64', '[2001:db8:0:1::77]', 200],
  ['icscf', '2001:db8:0:1::/64', '[2001:db8:0:2::77]', 403],
  ['access', '127.0.7.7', '127.0.7.7;received=127.0.7.7', 403],
  ['access', OUTSIDE, '127.0.7.7', 200],
])('GPRS-IMS bundled at the %s port, for %s, with the Via %s: %i', async (port, bearer, via, status) => {
  const phone = await core.phone(core.subscriber({ bearer }), port, port === 'access' ? { address: OUTSIDE } : {});
  expect(
    (await phone.register(3600, (request) => request.set('Via', `SIP/2.0/UDP ${via};branch=z9hG4bKue`))).status,
  ).toBe(status);
});

test.each([
  [
    { lines: ['7'] },
    'P-Access-Network-Info',
    'ADSL;dsl-location=7;network-provided',
    'ADSL;dsl-location=8;network-provided',
  ],
  [{ bearer: '127.0.7.7' }, 'Via', 'SIP/2.0/UDP 127.0.7.7;branch=z9hG4bKue', 'SIP/2.0/UDP 127.0.7.8;branch=z9hG4bKue'],
])(
  'with a bundled scheme, a refresh and a deregistration are checked like the first REGISTER: %j',
  async (scheme, name, own, other) => {
    const phone = await core.phone(core.subscriber(scheme));
    const from = (value, expires) => statusOf(phone, expires, undefined, (request) => request.set(name, value));
    expect([
      await from(own, 60),
      await from(other, 60),
      await from(own, 60),
      await from(other, 0),
      await from(own, 0),
    ]).toEqual([200, 403, 200, 403, 200]);
  },
);

test("auth-done is taken from a trusted peer, but not with reg-id or for another's identity", async () => {
  const subscriber = core.subscriber();
  const done = async (who, more = {}) =>
    statusOf(await core.phone(who, 'scscf', more), 3600, undefined, protect('auth-done'));
  const impostor = { ...core.subscriber(), publicIdentities: subscriber.publicIdentities };
  expect([
    await done(subscriber),
    await done(subscriber, { instance: 'urn:i', regId: 1 }),
    await done(impostor),
  ]).toEqual([200, 403, 403]);
});

withOwnProcesses(
  'with two registrars, an answer is good once on either, and devices that race lose no binding',
  async () => {
    const replica = await core.replica('registrar');
    const { publicIdentities } = core.subscriber();
    const phones = await Promise.all(
      Array.from({ length: 16 }, () => core.phone(core.subscriber({ publicIdentities }), 'scscf')),
    );
    const outcomes = await Promise.all(
      phones.map(async (phone) => {
        const answer = phone.createRegister(3600, await challengeOf(phone));
        const copies = await Promise.all([phone.send(answer.clone()), phone.send(answer)]);
        return copies.map(({ status }) => status).sort();
      }),
    );
    expect(outcomes).toEqual(phones.map(() => [200, 401]));
    expect(await contactsOf(phones[0])).toHaveLength(16);
    const { counters } = (await core.status()).services.find(({ pid }) => pid === replica.child.pid);
    expect(counters.requests_Register).toBeGreaterThan(0);
  },
);
