import { SIP_DIGEST } from '@cordboard/ims';
import { tripOf } from '../../test/trip';

test.each([
  ['127.0.0.9', undefined],
  ['127.0.0.8', 403],
])('a request from 127.0.0.9 of a user whose bearer is %s is rejected with %s', async (network, status) => {
  expect((await tripOf({ alice: { bindings: [{ bearerNetworks: [network] }] } })).answer?.status).toBe(status);
});

test("the registrar's challenge ends the trip as it stands", async () => {
  const challenge = { status: 407, headers: [], authenticationFailed: true };
  const { answer } = await tripOf({
    alice: { bindings: [{ authenticationScheme: SIP_DIGEST }] },
    settings: { routing: { challengeRequests: true } },
    ports: { authenticate: async () => ({ action: { $case: 'answer', answer: challenge }, decisions: [] }) },
  });
  expect(answer).toEqual(challenge);
});
