import { tripOf } from '../../test/trip';

const bindings = ['0.5', '1', '1'].map((q, index) => ({ contact: `<sip:${index}@192.0.2.1>;q=${q}` }));

test.each([
  [undefined, [['2', '1'], ['0']]],
  ['sequential', [['2'], ['1'], ['0']]],
  ['no-fork', [['2']]],
])('with the disposition %s, the contacts are tried as %j', async (disposition, expected) => {
  const { turns } = await tripOf({ bob: { bindings }, headers: { 'Request-Disposition': disposition } });
  expect(turns.map((requests) => requests.map(({ uri }) => uri.user))).toEqual(expected);
});
