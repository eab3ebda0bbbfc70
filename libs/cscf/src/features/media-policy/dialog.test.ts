import { answeredCall, placeCall, planWith } from '../../test/call';
import { LOCAL_POLICY } from './policy';

const [AUDIO, VIDEO] = ['m=audio 4000 RTP/AVP 0\r\n', 'm=video 4000 RTP/AVP 34\r\n'];
const audioOnly = () => ({
  settings: { media: { streams: [{ type: 'audio' }] } },
  plans: [planWith({ forwarding: { mediaPolicies: [LOCAL_POLICY] } })],
});

test('a later offer that breaks the policy of the dialog gets 488, and one that keeps to it goes on', async () => {
  const call = await answeredCall({ ...audioOnly(), body: AUDIO });
  await call.send('UPDATE', { body: AUDIO + VIDEO });
  expect([call.response().status, call.forwarded('UPDATE')]).toEqual([488, undefined]);
  await call.send('UPDATE', { body: AUDIO });
  expect(call.forwarded('UPDATE').body).toBe(AUDIO);
});

test('a 2xx with such an offer goes on, and the ACK that answers it has the call released', async () => {
  const call = await placeCall(audioOnly());
  expect((await call.reply(200, { body: VIDEO })).status).toBe(200);
  expect(call.recorded()).toMatchObject([{ kind: 'confirm', pass: { decisions: [{ clause: 'TS 24.229 6.3' }] } }]);
  await call.send('ACK', { body: VIDEO });
  expect(call.recorded()[1]).toEqual({ kind: 'markForRelease', reason: 'the media type video is not allowed' });
});
