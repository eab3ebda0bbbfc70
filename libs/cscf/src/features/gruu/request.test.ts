import { ALICE, BOB, tripOf } from '../../test/trip';

const bindings = [{ instance: 'urn:uuid:1' }, { instance: 'urn:uuid:2' }];

test('a public GRUU leads to its device alone', async () => {
  const { turns } = await tripOf({ uri: `${BOB};gr=urn:uuid:2`, bob: { bindings } });
  expect(turns.flat().map(({ target }) => target)).toEqual(['sip:phone1@192.0.2.1']);
});

test.each([
  ['urn:uuid:1', undefined],
  ['urn:uuid:3', 403],
])('a Contact with the GRUU of %s is rejected with %s', async (instance, status) => {
  const { answer } = await tripOf({ alice: { bindings }, headers: { Contact: `<${ALICE};gr=${instance}>` } });
  expect(answer?.status).toBe(status);
});
