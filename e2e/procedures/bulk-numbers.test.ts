import { generateKeyPairSync, publicEncrypt, randomBytes, randomInt } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadGruuKey } from '@cordboard/ims';
import { unquote } from '@cordboard/sip';
import { unique } from '@cordboard/testing';
import {
  childrenOf,
  clausesOf,
  connect,
  contactsOf,
  DOMAIN,
  explains,
  registerServer,
  useCore,
  watching,
} from '@cordboard/testing/core';

const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });
const pem = (key) => key.export({ type: 'pkcs8', format: 'pem' });
const core = useCore(({ folder }) => {
  writeFileSync(join(folder, 'gruu.pem'), pem(keys.privateKey));
  return { bulkNumbers: { gruuKey: join(folder, 'gruu.pem') } };
});

/** A PBX with a name, one distinct number and a range. */
async function registeredPbx(port = 'icscf', more = {}) {
  const stem = `+1555${randomInt(1e5, 1e6)}`;
  const publicIdentities = [`sip:${unique('pbx')}@${DOMAIN}`, `tel:${stem}00`, `tel:${stem}1![0-9]!`];
  const pbx = await core.phone(core.subscriber({ publicIdentities, ...more }), port);
  const place = /@(.*)>/.exec(pbx.contact)[1];
  const register = (expires, edit = (request) => request) =>
    pbx.register(expires, (request) =>
      edit(request)
        .set('Contact', `<sip:${place};bnc;trunk=7>;+sip.instance="<urn:uuid:9>";expires=${expires}`)
        .set('Require', 'gin')
        .set('Proxy-Require', 'gin')
        .set('Supported', 'path, gruu'),
    );
  const response = await register(600);
  expect(response.status).toBe(200);
  const { params } = response.addresses('Contact')[0];
  return { pbx, place, register, params, distinct: `${stem}00`, ranged: `${stem}15` };
}

/** The Request-URI with which a MESSAGE reaches the PBX, or else the status of its refusal. */
async function arrival(caller, pbx, target) {
  const { status } = await caller.request('MESSAGE', target);
  return status === 200 ? (await pbx.requests.take()).target : status;
}

const temporaryGruu = (cookie) =>
  `sip:tgruu.${publicEncrypt(keys.publicKey, Buffer.concat([Buffer.from(cookie, 'base64'), randomBytes(10)])).toString('base64')}.AAAA@${DOMAIN};gr`;

test.each(['icscf', 'access'])('at the %s port, each number of a PBX is the user part of its contact', async (port) => {
  const [{ pbx, place, register, distinct, ranged }, caller] = [await registeredPbx(port), await core.registered()];
  expect(await arrival(caller, pbx, `tel:${distinct}`)).toBe(`sip:${distinct}@${place};trunk=7`);
  const { invite, outgoing } = await connect(caller, pbx, `sip:${ranged}@${DOMAIN};user=phone`);
  expect(invite.target).toBe(`sip:${ranged}@${place};trunk=7`);
  expect(await clausesOf(core, invite.callId)).toContain('RFC 6140 6');
  await outgoing.hangUp();
  await explains(core, (await register(0)).callId, /stands for all its numbers/);
  expect(await arrival(caller, pbx, `tel:${distinct}`)).toBe(480);
});

test.each([
  ['<sip:100@127.0.0.1:9;bnc>', 'a user part'],
  ['<sip:127.0.0.1:9;bnc;user=phone>', 'parameter'],
])('the contact %s gets 400, and the binding stays', async (contact, cause) => {
  const phone = await core.registered();
  const response = await phone.register(60, (request) => request.set('Contact', contact));
  expect([response.status, response.get('Warning')]).toEqual([400, expect.stringContaining(cause)]);
  expect(await contactsOf(phone)).toEqual([expect.stringContaining(phone.contact)]);
});

test('the public GRUU of a PBX has "bnc", and its "sg" goes back to the PBX', async () => {
  const [{ pbx, place, params, distinct }, caller] = [await registeredPbx(), await core.registered()];
  const gruu = unquote(params.get('pub-gruu'));
  expect([gruu, params.has('temp-gruu')]).toEqual([`${pbx.identity};bnc;gr=urn:uuid:9`, false]);
  expect([
    await arrival(caller, pbx, `${gruu};sg=a1`),
    await arrival(caller, pbx, `sip:${distinct}@${DOMAIN};gr=urn:uuid:9;sg=a2`),
    await arrival(caller, pbx, `sip:${distinct}@${DOMAIN};gr=urn:uuid:8;sg=a2`),
  ]).toEqual([`sip:${place};bnc;trunk=7;sg=a1`, `sip:${distinct}@${place};trunk=7;sg=a2`, 480]);
});

test('a temporary GRUU that a PBX makes of its cookie reaches it, through a server, until the Call-ID changes', async () => {
  const { server, seen } = await core.server();
  const criteria = [{ priority: 1, method: 'MESSAGE', sessionCase: 'terminating', server }];
  const [{ pbx, place, params, register }, caller] = [
    await registeredPbx('icscf', { criteria }),
    await core.registered(),
  ];
  const gruu = temporaryGruu(params.get('temp-gruu-cookie'));
  expect(await arrival(caller, pbx, gruu)).toBe(`${gruu.split('@')[0]}@${place};trunk=7`);
  expect(seen[0].target).toBe(unquote(params.get('pub-gruu')));
  for (const forged of [temporaryGruu(randomBytes(57).toString('base64')), `sip:tgruu.x@${DOMAIN};gr`])
    expect(await arrival(caller, pbx, forged)).toBe(404);
  await register(600, (request) => request.set('Call-ID', 'rebooted'));
  expect(await arrival(caller, pbx, gruu)).toBe(404);
});

test('a GRUU of a PBX as the Contact of a call becomes its contact in requests to it', async () => {
  const [{ pbx, place, params, ranged }, callee] = [await registeredPbx(), await core.registered()];
  const temporary = temporaryGruu(params.get('temp-gruu-cookie'));
  for (const [gruu, target] of [
    [`sip:${ranged}@${DOMAIN};gr=urn:uuid:9;sg=a1`, `sip:${ranged}@${place};trunk=7;sg=a1`],
    [temporary, `${temporary.split('@')[0]}@${place};trunk=7`],
  ]) {
    const { outgoing, incoming } = await connect(pbx, callee, undefined, (invite) =>
      invite.set('Contact', `<${gruu}>`),
    );
    await incoming.hangUp();
    expect((await outgoing.requests.take()).target).toBe(target);
  }
});

test('reg-event shows a PBX the contact of each number, and no GRUUs', async () => {
  const { pbx, place, distinct } = await registeredPbx();
  const { reginfo, request } = (await watching(pbx)).first;
  const uris = reginfo.children.map((one) => childrenOf(childrenOf(one, 'contact')[0], 'uri')[0].text);
  expect(uris).toEqual([`sip:${place};bnc;trunk=7`, `sip:${distinct}@${place};trunk=7`, `sip:${place};bnc;trunk=7`]);
  expect(request.body).not.toMatch(/-gruu/);
});

test('a subscription to one number goes to its PBX, if the subscriber is authorised', async () => {
  const server = await registerServer(core);
  const { pbx, place, distinct, ranged } = await registeredPbx('icscf', { criteria: [server.criterion] });
  const peer = await core.peer();
  const subscribe = async (number, asserted) =>
    (
      await peer.ask(core.ports.icscf, 'SUBSCRIBE', `tel:${number}`, {
        Event: 'reg',
        'P-Asserted-Identity': `<${asserted}>`,
      })
    ).status;
  for (const number of [distinct, ranged]) {
    expect([await subscribe(number, 'sip:stranger@other.test'), await subscribe(number, server.uri)]).toEqual([
      403, 200,
    ]);
    expect((await pbx.requests.take()).startLine).toBe(`SUBSCRIBE sip:${number}@${place};trunk=7 SIP/2.0`);
  }
});

test('a key that will not do is refused, by the name of its setting', () => {
  const path = join(core.folder, 'other.pem');
  expect(() => loadGruuKey(path)).toThrow(/^bulkNumbers.gruuKey: cannot read/);
  for (const content of ['-----BEGIN nothing', pem(generateKeyPairSync('ed25519').privateKey)]) {
    writeFileSync(path, content);
    expect(() => loadGruuKey(path)).toThrow(/^bulkNumbers.gruuKey: .* must hold an RSA private key/);
  }
});
