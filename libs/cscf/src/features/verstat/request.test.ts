import { tripOf } from '../../test/trip';

test("a phone's claim is removed, and the callee is told that nobody has verified the number", async () => {
  const headers = { 'P-Asserted-Identity': '<tel:+4930111111;verstat=TN-Validation-Passed>' };
  const { sent } = await tripOf({ headers, settings: { routing: { verstat: true } } });
  expect(sent.get('P-Asserted-Identity')).toBe('<tel:+4930111111;verstat=No-TN-Validation>');
});
