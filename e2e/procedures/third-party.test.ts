import { parseMessage } from '@cordboard/sip';
import { eventually, octets } from '@cordboard/testing';
import {
  contactsOf,
  DOMAIN,
  nextNotify,
  OUTSIDE,
  readXml,
  registerServer,
  useCore,
  watchCx,
  watching,
} from '@cordboard/testing/core';

const core = useCore(() => ({ applicationServers: { timeoutMs: 1500 } }));
const located = (request) =>
  request.set('P-Access-Network-Info', '3GPP-E-UTRAN-FDD').set('P-Charging-Vector', 'icid-value=abc;orig-ioi=visited');
const everything = { serviceInfo: 'a < b', include: ['request', 'response'] };

test('a server hears of the registration, each refresh and the end, as 5.4.1.7 lists', async () => {
  const server = await registerServer(core);
  const [imsi, name] = [`sip:0010199@${DOMAIN}`, `sip:served@${DOMAIN}`];
  const phone = await core.phone(
    core.subscriber({
      publicIdentities: [imsi, name],
      barred: [imsi],
      criteria: [server.criterion],
      chargingFunction: 'cdf.test',
    }),
  );
  for (const expires of [600, 700, 0]) await phone.register(expires, located);
  const registers = [await server.registers.take(), await server.registers.take(), await server.registers.take()];
  expect(registers.map((request) => request.get('Expires'))).toEqual(['600', '700', '0']);
  expect(new Set(registers.flatMap((request) => [request.callId, request.get('Contact')])).size).toBe(2);

  const [first, second] = registers;
  const scscf = `sip:127.0.0.1:${core.ports.scscf}`;
  expect([
    first.target,
    first.from.uri.text,
    first.get('To'),
    first.addresses('Contact')[0].uri.text,
    first.body,
  ]).toEqual([server.uri, scscf, `<${name}>`, scscf, '']);
  expect(
    ['P-Charging-Vector', 'P-Charging-Function-Addresses', 'P-Access-Network-Info', 'P-Visited-Network-ID'].map(
      (header) => first.get(header),
    ),
  ).toEqual([`icid-value=abc;orig-ioi=${DOMAIN}`, 'ccf=cdf.test', '3GPP-E-UTRAN-FDD', DOMAIN]);
  expect(second.cseq.number).toBeGreaterThan(first.cseq.number);
});

test('P-User-Database goes to a server of the trust domain alone', async () => {
  const servers = [await registerServer(core), await registerServer(core, { address: OUTSIDE })];
  const criteria = servers.map(({ criterion }, priority) => ({ ...criterion, priority }));
  const phone = await core.phone(core.subscriber({ criteria }), 'scscf');
  await phone.register(600, (request) => request.set('P-User-Database', '<aaa://hss.ims.test>'));
  const registers = await Promise.all(servers.map(({ registers }) => registers.take()));
  expect(registers.map((request) => request.get('P-User-Database'))).toEqual(['<aaa://hss.ims.test>', undefined]);
});

test('criteria choose by RegistrationType and by header, for each service profile', async () => {
  const [initial, leaving, tagged, work] = await Promise.all([0, 1, 2, 3].map(() => registerServer(core)));
  const identities = [`sip:own@${DOMAIN}`, `sip:office@${DOMAIN}`];
  const criteria = [
    { ...initial.criterion, registrationTypes: ['initial'] },
    { ...leaving.criterion, priority: 2, registrationTypes: ['deregistration'] },
    { ...tagged.criterion, priority: 3, header: { name: 'User-Agent', content: 'special' } },
  ];
  const phone = await core.registered(
    core.subscriber({
      publicIdentities: identities,
      criteria,
      serviceProfiles: [{ identities: [identities[1]], criteria: [work.criterion] }],
    }),
  );
  await phone.register(70, (request) => request.set('User-Agent', 'special'));
  await phone.register(0);
  const heard = async ({ registers }) =>
    registers.take().then((request) => `${request.to.uri.user} ${request.get('Expires')}`);
  expect([await heard(initial), await heard(tagged), await heard(leaving)]).toEqual(['own 3600', 'own 70', 'own 0']);
  expect([await heard(work), await heard(work), await heard(work)]).toEqual(['office 3600', 'office 70', 'office 0']);
  expect([initial, tagged, leaving].map(({ registers }) => registers.size)).toEqual([0, 0, 0]);
});

test('one body stands alone, and several are multipart: the service information, the REGISTER and our 200', async () => {
  const [single, multiple] = [await registerServer(core), await registerServer(core)];
  const criteria = [
    { ...single.criterion, include: ['request'] },
    { ...multiple.criterion, priority: 2, ...everything },
  ];
  const response = await (await core.phone(core.subscriber({ criteria }))).register(600);
  const alone = await single.registers.take();
  expect([alone.get('Content-Type'), parseMessage(octets(alone.body)).callId]).toEqual([
    'message/sip',
    response.callId,
  ]);

  const register = await multiple.registers.take();
  const [, boundary] = /^multipart\/mixed;boundary=(\w+)$/.exec(register.get('Content-Type'));
  const parts = `\r\n${register.body}`
    .split(`\r\n--${boundary}`)
    .slice(1, -1)
    .map((part) => /^\r\nContent-Type: (.*?)\r\n\r\n(.*)$/s.exec(part));
  expect(parts.map(([, type]) => type)).toEqual(['application/3gpp-ims+xml', 'message/sip', 'message/sip']);
  expect(readXml(parts[0][2])).toMatchObject({
    tag: 'ims-3gpp',
    version: '1',
    children: [{ tag: 'service-info', text: 'a < b' }],
  });
  const copy = parseMessage(octets(parts[2][2]));
  for (const name of ['To', 'Contact', 'Service-Route', 'P-Associated-URI', 'Path', 'P-Charging-Vector'])
    expect(copy.lines(name)).toEqual(response.lines(name));
});

test('a server outside the trust domain gets no access information, charging addresses or messages', async () => {
  const server = await registerServer(core, { address: OUTSIDE });
  await (
    await core.phone(
      core.subscriber({ criteria: [{ ...server.criterion, ...everything }], chargingFunction: 'cdf.test' }),
    )
  ).register(600, located);
  const register = await server.registers.take();
  expect([register.get('Content-Type'), readXml(register.body).tag]).toEqual(['application/3gpp-ims+xml', 'ims-3gpp']);
  expect(register.toString()).not.toMatch(/P-Access|P-Visited|cdf\.test/);
});

test('SESSION_TERMINATED ends every contact of the REGISTER', async () => {
  const server = await registerServer(core, { status: 500 });
  const phone = await core.phone(
    core.subscriber({ criteria: [{ ...server.criterion, defaultHandling: 'terminate' }] }),
  );
  const contacts = [0.5, 0.9].map((q) => `${phone.contact.replace('phone', `q${q}`)};q=${q}`);
  const response = await phone.register(0, (request) => request.set('Contact', ...contacts).set('Expires', '99'));
  expect(response.lines('Contact')).toHaveLength(2);
  await eventually(async () => expect(await contactsOf(phone)).toEqual([]));
});

test('SESSION_TERMINATED deregisters the user when the server is silent, and that server holds up nobody else', async () => {
  const [silent, quick] = [await core.peer(), await registerServer(core)];
  const criteria = [
    { priority: 0, method: 'REGISTER', server: `sip:${silent.hostPort}`, defaultHandling: 'terminate' },
    quick.criterion,
  ];
  const subscriber = core.subscriber({ criteria });
  const seen = watchCx(core, subscriber.privateIdentity);
  const phone = await core.registered(subscriber);
  expect((await quick.registers.take()).get('Expires')).toBe('3600');
  const watch = await watching(phone);
  expect((await nextNotify(watch)).summary).toEqual([`${phone.identity} terminated terminated/rejected`]);
  expect((await quick.registers.take()).get('Expires')).toBe('0');
  await eventually(() => expect(seen.at(-1)).toBe('SAR 8'));
});

test.each([
  [500, 'terminate', 0],
  [500, 'continue', 1],
  [403, 'terminate', 1],
])(
  'a server that answers %i, with default handling "%s", leaves %i contacts',
  async (status, defaultHandling, contacts) => {
    const server = await registerServer(core, { status });
    const phone = await core.registered(
      core.subscriber({ criteria: [{ ...server.criterion, defaultHandling }] }),
      'scscf',
    );
    await server.registers.take();
    await (await core.peer()).requestsAfterPause(500);
    await eventually(async () => expect(await contactsOf(phone)).toHaveLength(contacts));
  },
);
