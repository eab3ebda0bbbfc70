import { tripOf } from '../../test/trip';

const settings = {
  portability: { enabled: true, ownRoutingNumbers: ['+4999'] },
  numbers: { enum: true },
  routing: { bgcf: 'sip:bgcf.test' },
};

function portedTo(rn) {
  const data = { flags: 'u', services: 'E2U+pstn:tel', regexp: `!(.*)!tel:\\1;npdi;rn=${rn}!` };
  return { dns: { query: async () => [{ type: 'NAPTR', data }] } };
}

test("the routing number is ENUM's, and not the phone's", async () => {
  const { sent } = await tripOf({ uri: 'tel:+33123;npdi;rn=+111', settings, ports: portedTo('+222') });
  expect(sent.target).toBe('tel:+33123;npdi;rn=+222');
});

test('a number that is ported here and that the HSS does not know gets 404', async () => {
  expect((await tripOf({ uri: 'tel:+33123', settings, ports: portedTo('+49991') })).answer.status).toBe(404);
});
