import { Role } from '@cordboard/contracts';
import { ALICE, BOB, tripOf } from './test/trip';

const legsOf = ({ decisions }) =>
  decisions.flatMap(({ reason }) => /^(originating|terminating), for (.*)/.exec(reason)?.[0] ?? []);
const [CALLER, CALLEE] = [`originating, for ${ALICE}`, `terminating, for ${BOB}`];

test.each([
  ['our Service-Route', {}, [CALLER, CALLEE]],
  ['the orig parameter', { ownRoute: 'sip:scscf.ims.test;orig' }, [CALLER, CALLEE]],
  [
    'the orig parameter at the I-CSCF',
    { ownRoute: 'sip:ims.test;orig', origin: { role: Role.ICSCF } },
    [CALLER, CALLEE],
  ],
  ['no Route', { ownRoute: '' }, [CALLEE]],
])('5.4.3.1: the legs of a request with %s', async (_, given, legs) => {
  expect(legsOf((await tripOf(given)).plan)).toEqual(legs);
});

test.each([
  ['a barred caller', { alice: { identity: { barred: true } } }, 403, 'TS 24.229 5.4.3.2 step 1'],
  ['an unknown callee', { uri: 'sip:nobody@ims.test' }, 404, 'TS 24.229 5.3.2.1'],
  ['a barred callee', { bob: { identity: { barred: true } } }, 404, 'TS 24.229 5.4.3.3 step 1'],
  ['a malformed field', { headers: { 'P-Asserted-Identity': '<sip:' } }, 400, 'RFC 3261 16.3'],
  ['a full disk', { ports: { storageFault: () => 'the disk is full' } }, 503, 'RFC 3261 21.5.4'],
])('%s ends the trip with the clause that says so', async (_, given, status, clause) => {
  const { answer, decision } = await tripOf(given);
  expect([answer.status, decision.clause]).toEqual([status, clause]);
});

test('a port that fails is no rejection, and its error reaches the service', async () => {
  const locationInfo = () => Promise.reject(new Error('no responders'));
  await expect(tripOf({ ports: { locationInfo } })).rejects.toThrow('no responders');
});
