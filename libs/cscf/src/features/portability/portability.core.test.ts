import { decisionsOf, DOMAIN, originate, rawCall, RawPeer, taken, useCore } from '@cordboard/testing/core';

let bgcf: RawPeer;
let carrier: RawPeer;
const core = useCore(async () => {
  [bgcf, carrier] = [await RawPeer.start('127.0.0.1'), await RawPeer.start('127.0.0.1')];
  return {
    routing: { bgcf: `sip:${bgcf.hostPort}` },
    numbers: { enum: true, countryCode: '1', nationalPrefix: '' },
    roaming: { loopback: [{ network: 'visited.test', trf: `sip:${carrier.hostPort}` }] },
    portability: {
      enabled: true,
      ownRoutingNumbers: ['+1555000'],
      ownCarrier: '+10001',
      carriers: [{ cic: '+16789', server: `sip:${carrier.hostPort}` }],
    },
  };
});
afterAll(() => [bgcf, carrier].forEach((peer) => peer.stop()));

let serial = 0;
/** A new number, for which ENUM has a tel URI with these parameters. */
function numberWith(params?: string) {
  const number = `+1202555${1000 + ++serial}`;
  const record = { order: 1, preference: 1, flags: 'u', services: 'E2U+pstn:tel', replacement: '.' };
  const name = `${[...number.slice(1)].reverse().join('.')}.e164.arpa`;
  if (params !== undefined) core.dns.add(name, 'NAPTR', { ...record, regexp: `!^(.*)$!tel:\\1${params}!` });
  return number;
}

/** Only a server may give these parameters. */
async function fromServer(uri) {
  const [server, { identity }] = [await core.peer(), await core.pcscf()];
  const Route = `<sip:127.0.0.1:${core.ports.scscf};lr;orig>`;
  return server.ask(core.ports.scscf, 'MESSAGE', uri, { Route, 'P-Asserted-Identity': `<${identity}>` });
}
const arrivalAt = async (peer, uri) => (await Promise.all([taken(peer, 'MESSAGE'), fromServer(uri)]))[0].uri;

describe('number portability', () => {
  test.each([
    ['a ported number', ';npdi;rn=+1-215-555-0199', 'tel:N;x=1', 'tel:N;npdi;rn=+1-215-555-0199'],
    ['one that is not ported', ';npdi', 'tel:N', 'tel:N;npdi'],
    ['data without npdi', ';rn=5550199;rn-context=+1215', 'tel:N', 'tel:N;npdi;rn=5550199;rn-context=+1215'],
    ['a SIP URI', ';npdi;rn=+1215', `sip:N@${DOMAIN};user=phone`, `sip:N;npdi;rn=+1215@${DOMAIN};user=phone`],
    ['one without user=phone', ';npdi;rn=+1215', `sip:N@${DOMAIN}`, 'tel:N;npdi;rn=+1215'],
    ['a request that has npdi', ';npdi;rn=+1215', 'tel:N;npdi;rn=+1999', 'tel:N;npdi;rn=+1999'],
    ['no data', undefined, 'tel:N', 'tel:N'],
    ['malformed data', ';npdi;rn=xyz', 'tel:N', 'tel:N'],
    ['data for another number', '9;npdi;rn=+1215', 'tel:N', 'tel:N'],
  ])('what the BGCF gets for %s', async (_, params, dialled, expected) => {
    const number = numberWith(params);
    expect(await arrivalAt(bgcf, dialled.replace('N', number))).toBe(expected.replace('N', number));
  });

  test("a phone's own rn, npdi and cic are removed, and the call says what ENUM had", async () => {
    const number = numberWith(';npdi;rn=+1215');
    const callee = Object.assign(bgcf, { identity: `tel:${number};npdi;r%6E=+1900;CIC=+16789` });
    const { invite, callId } = await rawCall(core, await core.pcscf(), callee);
    expect(invite.uri).toBe(`tel:${number};npdi;rn=+1215`);
    expect(await decisionsOf(core, callId)).toContain(
      `TS 24.229 5.4.3.2 step 10: ${number} is ported, with the routing number +1215`,
    );
  });

  test('a number that is ported to us reaches its subscriber, and gets 404 if there is none', async () => {
    const number = numberWith();
    const callee = await core.pcscf(core.subscriber({ publicIdentities: [`tel:${number}`] }));
    const [request] = await Promise.all([taken(callee, 'MESSAGE'), fromServer(`tel:${number};npdi;rn=+15550001`)]);
    const response = await fromServer(`tel:${numberWith(';npdi;rn=+15550001')}`);
    expect([request.header('P-Called-Party-ID'), response.status, response.header('Warning')]).toEqual([
      `<tel:${number}>`,
      404,
      expect.stringMatching(/ported to this network/),
    ]);
  });

  test('a call in transit at the I-CSCF gets the data too', async () => {
    const number = numberWith(';npdi;rn=+1215');
    (await core.peer()).request(core.ports.icscf, 'MESSAGE', `tel:${number}`);
    expect((await taken(bgcf, 'MESSAGE')).uri).toBe(`tel:${number};npdi;rn=+1215`);
  });

  test('a call that is looped back is translated first', async () => {
    const number = numberWith(';npdi;rn=+1215');
    originate(
      core,
      await core.pcscf(undefined, { headers: { 'P-Visited-Network-ID': 'visited.test' } }),
      'INVITE',
      `tel:${number}`,
    );
    expect((await taken(carrier, 'INVITE')).uri).toBe(`tel:${number};npdi;rn=+1215`);
  });

  test.each([
    ['rn=xyz', /rn must be/],
    ['rn=555', /rn-context/],
    ['cic=', /cic must be/],
    ['npdi=yes', /npdi takes no value/],
  ])('%s gets 400 that names the parameter', async (param, cause) => {
    const response = await fromServer(`tel:${numberWith()};${param}`);
    expect([response.status, response.header('Warning')]).toEqual([400, expect.stringMatching(cause)]);
  });
});

describe('carrier selection', () => {
  test("another carrier's cic decides before the HSS and ENUM, and outlasts the number rules", async () => {
    const number = numberWith(';npdi;rn=+1215');
    await core.pcscf(core.subscriber({ publicIdentities: [`tel:${number}`] }));
    expect([
      await arrivalAt(carrier, `tel:${number.slice(2)};phone-context=${DOMAIN};cic=67-89;cic-context=+1`),
      await arrivalAt(bgcf, `tel:${number};cic=+15555`),
      core.dns.queries,
    ]).toEqual([`tel:${number};cic=67-89;cic-context=+1`, `tel:${number};cic=+15555`, []]);
  });

  test('our own cic is removed, and one from ENUM is followed', async () => {
    const [own, freephone] = [numberWith(), numberWith(';cic=+16789')];
    expect([await arrivalAt(bgcf, `tel:${own};cic=+1-0001`), await arrivalAt(carrier, `tel:${freephone}`)]).toEqual([
      `tel:${own}`,
      `tel:${freephone};npdi;cic=+16789`,
    ]);
  });
});
