import { placeCall } from '../../test/call';
import { BOB, tripOf } from '../../test/trip';

const CONTACT = '<sip:phone0@192.0.2.1>;index=1.1;rc=1';

test('a contact is recorded below the callee, if the caller keeps a history', async () => {
  const entriesWith = async (headers) => (await tripOf({ headers })).sent.list('History-Info');
  expect(await entriesWith({ Supported: 'histinfo' })).toEqual([`<${BOB}>;index=1`, CONTACT]);
  expect(await entriesWith({})).toEqual([]);
});

test('the response tells why a contact has failed', async () => {
  const headers = { Supported: 'histinfo' };
  const { plan, forwarding } = await tripOf({ headers });
  const [branch] = forwarding.groups[0].branches;
  Object.assign(branch, { requestUri: 'sip:b@127.0.1.1', edits: branch.edits.filter(({ name }) => name !== 'Route') });
  const call = await placeCall({ headers, plans: [plan] });
  expect((await call.reply(486)).list('History-Info')).toEqual([
    `<${BOB}>;index=1`,
    '<sip:phone0@192.0.2.1?Reason=SIP%3Bcause%3D486>;index=1.1;rc=1',
  ]);
});
