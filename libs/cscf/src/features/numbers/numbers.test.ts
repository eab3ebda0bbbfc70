import { enumZone, lookUpNumber } from './enum';
import { NumberRules } from './rules';

test.each([
  ['0044123456', '+44123456'],
  ['0123456', '+49123456'],
  ['0800', '0800'],
  ['+4412345', '+4412345'],
  ['901234567', '01234567'],
  ['*21#', '*21#'],
])('the rules make of %s, once, %s', (dialled, expected) => {
  const rules = [{ match: '9(0[0-9]+)', replace: '\\1' }];
  expect(
    new NumberRules({ rules, countryCode: '49', internationalPrefix: '00', nationalPrefix: '0' }).apply(dialled),
  ).toBe(expected);
});

test.each([
  [{}, undefined],
  [{ enum: true }, 'e164.arpa'],
  [{ enumSuffix: 'e164.test' }, 'e164.test'],
  [{ enum: true, enumSuffix: 'e164.test' }, 'e164.test'],
  [{ enum: false, enumSuffix: 'e164.test' }, undefined],
])('with the settings %j, the zone of ENUM is %s', (numbers, zone) => {
  expect(enumZone(numbers)).toBe(zone);
});

const NAME = '2.1.e164.test';
function lookUp(zone) {
  const base = { order: 1, preference: 1, flags: 'U', services: 'e2u+SIP', regexp: '', replacement: '.' };
  const query = async (name) => (zone[name] ?? []).map((data) => ({ type: 'NAPTR', data: { ...base, ...data } }));
  return lookUpNumber({ query }, 'e164.test', '+12');
}

test.each([
  ['another delimiter, escaped within', [{ regexp: '/^\\+(1)(2)$/sip:\\2\\/\\1@h/i' }], 'sip:2/1@h'],
  ['a subtype', [{ services: 'E2U+pstn:sip', regexp: '!.*!sip:a@h?x=y!' }], 'sip:a@h'],
  [
    'order before preference',
    [
      { order: 2, regexp: '!.*!sip:b@h!' },
      { preference: 9, regexp: '!.*!sip:a@h!' },
    ],
    'sip:a@h',
  ],
  [
    'records that cannot be used',
    [
      { regexp: '!(!x!' },
      { regexp: '!^9!sip:b@h!' },
      { regexp: '!.*!tel:+1!' },
      { regexp: '!.*' },
      { order: 2, regexp: '!.*!sip:a@h!' },
    ],
    'sip:a@h',
  ],
  ['a record that leads on', [{ flags: '', replacement: 'next.test' }], 'sip:next@h'],
  ['a loop', [{ flags: '', replacement: NAME }], undefined],
])('ENUM with %s', async (_, records, expected) => {
  expect(await lookUp({ [NAME]: records, 'next.test': [{ regexp: '!.*!sip:next@h!' }] })).toBe(expected);
});

test('ENUM gives up after a second over all its queries, and asks no more', async () => {
  jest.useFakeTimers();
  const onward = [{ type: 'NAPTR', data: { flags: '', replacement: NAME } }];
  const query = jest.fn(() => new Promise((resolve) => setTimeout(resolve, 600, onward)));
  const outcome = lookUpNumber({ query }, 'e164.test', '+12').catch(({ message }) => message);
  await jest.advanceTimersByTimeAsync(5000).finally(() => jest.useRealTimers());
  expect([await outcome, query.mock.calls.length]).toEqual(['no answer within 1000 ms', 2]);
});
