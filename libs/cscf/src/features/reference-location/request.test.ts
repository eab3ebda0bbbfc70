import { tripOf } from '../../test/trip';

const LINE = 'ADSL; dsl-location="line 7"';
const alice = { profile: { referenceLocation: LINE }, servers: ['sip:127.0.0.1:5070'] };
const [OWN, REPORTED] = ['IEEE-802.11', 'ADSL; network-provided'];

test.each([
  ['no location', {}, [LINE]],
  ["only the phone's own word", { headers: { 'P-Access-Network-Info': OWN } }, [OWN, LINE]],
  ['a location from the network', { headers: { 'P-Access-Network-Info': REPORTED } }, [REPORTED]],
  ['a location in its body', { headers: { 'Content-Type': 'application/pidf+xml' }, body: '<presence/>' }, []],
])('a request with %s', async (_, request, expected) => {
  const { sent } = await tripOf({ alice, ...request });
  expect(sent.list('P-Access-Network-Info')).toEqual(expected);
});
