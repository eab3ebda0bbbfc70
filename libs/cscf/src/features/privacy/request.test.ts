import { tripOf } from '../../test/trip';

test.each([
  [true, true],
  [false, undefined],
])('with applyPrivacy %s, the gateway is told so for the request and for its responses', async (applyPrivacy, told) => {
  const { plan, forwarding } = await tripOf({ settings: { routing: { applyPrivacy } } });
  expect([forwarding.groups[0].branches[0].userSide, plan.upstream.userSide]).toEqual([told, told]);
});
