import { rmSync } from 'node:fs';
import { OperatorRpcs } from '@cordboard/contracts';
import { Cx, CX_PREAMBLE, CxCommand, experimentalResult } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { eventually, unique } from '@cordboard/testing';
import {
  connect,
  DOMAIN,
  IMEI,
  nextNotify,
  originate,
  readXml,
  registerServer,
  useCore,
  watchCx,
  watching,
} from '@cordboard/testing/core';

const core = useCore();

/** The log, the database and the cluster key are gone. The HSS and the phones are as they were. */
async function loseEverything() {
  await core.stop();
  rmSync(core.dataDir, { recursive: true });
  await core.start();
}

const registerFlow = (peer, { privateIdentity, publicIdentities }, contact, path = `<sip:${peer.hostPort};lr>`) =>
  peer.ask(core.ports.scscf, 'REGISTER', `sip:${DOMAIN}`, {
    To: `<${publicIdentities[0]}>`,
    Contact: contact,
    Path: path,
    Authorization: `Digest username="${privateIdentity}", integrity-protected="auth-done"`,
  });

test('after the loss of all its data, the S-CSCF serves its users from what the HSS has kept', async () => {
  const server = await registerServer(core);
  const [caller, callee] = [await core.pcscf(), await core.pcscf(core.subscriber({ criteria: [server.criterion] }))];
  const [watcher, leaver] = [await core.registered(), await core.registered()];
  const shared = core.subscriber();
  const sharing = [
    await core.pcscf(shared),
    await core.pcscf(core.subscriber({ publicIdentities: shared.publicIdentities })),
  ];
  const twoFlows = core.subscriber();
  const flowOf = (regId) => (request) =>
    request
      .set('Contact', `${request.get('Contact')};+sip.instance="<${IMEI}>";reg-id=${regId}`)
      .set('Supported', 'outbound')
      .set('Path', request.get('Path').replace(';lr', ';lr;ob'));
  const flows = [await core.phone(twoFlows), await core.phone(twoFlows)];
  expect((await flows[0].register(600, flowOf(1))).status).toBe(200);
  await server.registers.take();
  let cx = watchCx(core);
  const watch = await watching(watcher);
  await eventually(() => expect(cx).toContain('SAR 2'));

  await loseEverything();
  cx = watchCx(core);

  // The caller by its old Service-Route, and the callee by its Path.
  const sent = originate(core, caller, 'MESSAGE', callee.identity);
  const request = await callee.next('MESSAGE');
  request.reply(200);
  expect([(await caller.finalOf(sent)).status, request.uri, request.header('Route'), cx]).toEqual([
    200,
    `sip:ue@${callee.hostPort}`,
    `<sip:${callee.hostPort};lr>`,
    ['SAR', 'LIR', 'SAR 3'],
  ]);

  // A phone that watches its registration is told, in its old dialog, to register again.
  const other = await core.registered();
  (await connect(other, watcher)).outgoing.hangUp();
  const notify = await nextNotify(watch);
  expect(notify.summary).toEqual([`${watcher.identity} active active/shortened`]);
  expect(notify.request.cseq.number).toBeGreaterThan(watch.first.request.cseq.number);
  expect((await watcher.register()).status).toBe(200);

  // A deregistration finds its contact.
  expect((await leaver.register(0)).status).toBe(200);
  expect((await other.request('MESSAGE', leaver.identity)).status).toBe(480);

  // One who registers again brings back the others of a shared identity, and a new flow the old ones.
  const again = await registerFlow(sharing[0], shared, `<sip:ue@${sharing[0].hostPort}>`);
  const { registrations } = await eventually(async () => {
    const listed = await core.api(OperatorRpcs.listRegistrations, { pageSize: 100 });
    expect(
      listed.registrations.filter(({ publicIdentities }) => publicIdentities.includes(shared.publicIdentities[0])),
    ).toHaveLength(2);
    return listed;
  });
  expect([again.status, registrations.some(({ contact }) => contact.includes(sharing[1].hostPort))]).toEqual([
    200,
    true,
  ]);
  expect((await flows[1].register(600, flowOf(2))).list('Contact').map((one) => /reg-id=(\d)/.exec(one)[1])).toEqual([
    '1',
    '2',
  ]);
}, 120_000);

describe('a phone whose registration is not known', () => {
  const route = () => `<sip:orig@127.0.0.1:${core.ports.scscf};lr>`;
  const ask = async (identity, uri = `sip:x@${DOMAIN}`, Route = route()) =>
    (await core.peer()).ask(core.ports.scscf, 'INVITE', uri, { Route, 'P-Asserted-Identity': `<${identity}>` });

  test('and cannot be restored is told to register again', async () => {
    const response = await ask(core.subscriber().publicIdentities[0]);
    const { tag, version, children } = readXml(response.body);
    expect([response.status, response.header('Content-Type'), response.header('P-Asserted-Identity')]).toEqual([
      504,
      'application/3gpp-ims+xml',
      route(),
    ]);
    expect([tag, version, children[0].tag, children[0].children.map((child) => `${child.tag}: ${child.text}`)]).toEqual(
      [
        'ims-3gpp',
        '1',
        'alternative-service',
        ['type: restoration', 'reason: The registration is not known here', 'action: initial-registration'],
      ],
    );
  });

  test('is told so too when it comes with "orig" and the HSS is unable to comply, but not for an emergency call', async () => {
    core.hss.intercept = () => [...CX_PREAMBLE, Base.ResultCode.of(5012)];
    const [identity, orig] = [`sip:${unique()}@${DOMAIN}`, `<sip:127.0.0.1:${core.ports.scscf};lr;orig>`];
    expect([(await ask(identity, undefined, orig)).body, (await ask(identity, 'urn:service:sos')).status]).toEqual([
      expect.stringContaining('restoration'),
      403,
    ]);
  });

  test('gets 403 if the HSS does not know it either', async () => {
    expect((await ask(`sip:${unique()}@${DOMAIN}`)).status).toBe(403);
  });
});

describe('restoration data', () => {
  /** The HSS takes the user to be registered with these contacts. */
  function keep({ privateIdentity }, contacts, ...more) {
    const infos = contacts.map((contact) => Cx.RestorationInfo.of([Cx.Path.of(''), Cx.Contact.of(contact)]));
    const data = Cx.ScscfRestorationInfo.of([Base.UserName.of(privateIdentity), ...infos, ...more]);
    core.hss.intercept = ({ command, avps }, answer) =>
      command === CxCommand.serverAssignment && Cx.ServerAssignmentType.in(avps) === 3
        ? [...answer().filter(({ code }) => code !== Base.ResultCode.code), experimentalResult(5007), data]
        : answer();
  }
  const message = async (uri) => (await core.peer()).ask(core.ports.scscf, 'MESSAGE', uri);

  test('does not bring back a contact that the log has seen leave', async () => {
    const subscriber = core.subscriber();
    const phone = await core.pcscf(subscriber);
    await registerFlow(phone, subscriber, `<sip:ue@${phone.hostPort}>;expires=0`);
    keep(subscriber, [`<sip:ue@${phone.hostPort}>`]);
    expect((await message(phone.identity)).status).toBe(480);
  });

  test('is not used after its time', async () => {
    const [subscriber, phone] = [core.subscriber(), await core.peer()];
    keep(
      subscriber,
      [`<sip:ue@${phone.hostPort}>`],
      Cx.RegistrationTimeOut.of(Math.floor(Date.now() / 1000) + 2_208_988_800 - 5),
    );
    expect((await message(subscriber.publicIdentities[0])).status).toBe(480);
  });

  test('loses only the contacts that cannot be read', async () => {
    const [subscriber, phone] = [core.subscriber(), await core.peer()];
    keep(subscriber, ['<sip:', `<sip:a@${phone.hostPort}>\r\nX: y`, '*', `<sip:good@${phone.hostPort}>`]);
    const answered = message(subscriber.publicIdentities[0]);
    const request = await phone.next('MESSAGE');
    request.reply(200);
    expect([request.uri, (await answered).status, await phone.requestsAfterPause()]).toEqual([
      `sip:good@${phone.hostPort}`,
      200,
      [],
    ]);
  });
});
