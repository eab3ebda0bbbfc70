import { describeWith, eventually } from '@cordboard/testing';
import { connect, DOMAIN, explained, useCore } from '@cordboard/testing/core';
import { JAEGER, Jaeger } from '../support/jaeger';
import { exportingTo } from '../support/otlp';
import { numbered } from '../support/traced-calls';

describeWith([JAEGER], 'the real Jaeger', () => {
  let jaeger: Jaeger;
  const core = useCore(async () => {
    jaeger = await Jaeger.start();
    core.env = { ...process.env, ...exportingTo(jaeger.receiver.url) };
    return { api: { traceUrl: `${jaeger.url}/trace/{traceId}` } };
  });
  afterAll(() => jaeger?.stop());

  /** The trace that history names for a call, and its ICID. */
  async function recordOf(callId) {
    const { summary, trips } = await explained(core, callId);
    return { callId, icid: summary.icid, ...trips[0] };
  }
  const finds = (tags, ...calls) =>
    eventually(async () => {
      const found = await jaeger.find({ ...tags, 'sip.method': 'INVITE' });
      expect(found.map(({ traceID }) => traceID.padStart(32, '0')).sort()).toEqual(
        calls.map(({ traceId }) => traceId).sort(),
      );
    });

  let answered, refused;
  beforeAll(async () => {
    const alice = await core.registered(numbered(core, 'alice', '+15550101'), 'access');
    const bob = await core.registered(numbered(core, 'bob', '+15550102'), 'access');
    const { invite, outgoing } = await connect(alice, bob);
    await outgoing.hangUp();
    answered = await recordOf(invite.callId);
    refused = await recordOf((await bob.call(`sip:+1-555-0199@${DOMAIN};user=phone`).final).callId);
  });

  test.each(['+15550101', '15550101', 'tel:+15550101', 'alice', `sip:alice@${DOMAIN}`])(
    'finds a call by its caller, typed as %s',
    (typed) => finds({ 'sip.caller': typed }, answered),
  );

  test("finds a call by the callee's number, whether or not that was dialled", async () => {
    await finds({ 'sip.callee': '+15550102' }, answered);
    await finds({ 'sip.caller': '+15550102', 'sip.callee': '+15550199' }, refused);
  });

  test('finds a registration by a number that its REGISTER does not have', () =>
    eventually(async () =>
      expect(await jaeger.find({ 'sip.caller': '+15550101', 'sip.method': 'REGISTER' })).toHaveLength(1),
    ));

  test('finds a call by its Call-ID and by its ICID', async () => {
    await finds({ 'sip.call_id': answered.callId }, answered);
    await finds({ 'sip.icid': answered.icid }, answered);
  });

  test('tells a refusal from a success', async () => {
    await finds({}, answered, refused);
    await finds({ error: 'true' }, refused);
  });

  test("serves its page, and the whole call, where the console's link leads", async () => {
    expect(await (await fetch(answered.traceUrl)).text()).toContain('Jaeger UI');
    await eventually(async () => {
      await jaeger.find({});
      const { data } = await (await fetch(answered.traceUrl.replace('/trace/', '/api/traces/'))).json();
      const names = data[0].spans.map(({ operationName }) => operationName);
      expect(names).toEqual(expect.arrayContaining(['SIP INVITE', 'ringing', 'conversation', 'SIP BYE']));
    });
  });
});
