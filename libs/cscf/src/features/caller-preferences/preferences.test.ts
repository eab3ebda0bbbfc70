import { Binding } from '@cordboard/contracts';
import { parseParams, parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { featuresOf, matches } from './feature-set';
import { applyPreferences } from './preferences';

function scores(method, headers, ...contacts) {
  const bindings = contacts.map((params, index) =>
    Binding.create({ id: `u${index + 1}`, contact: `<sip:h>${params}` }),
  );
  const scored = applyPreferences(parseRequest(octets(requestText(method, 'sip:h', headers))), bindings);
  return Object.fromEntries(scored.map(({ binding, score }) => [binding.id, Number(score.toFixed(2))]));
}

test('the example of RFC 3841 7.2.5', () => {
  const headers = {
    'Reject-Contact': '*;actor="msg-taker";video',
    'Accept-Contact': ['*;audio;require', '*;video;explicit', '*;methods="BYE";class="business";q=1.0'],
  };
  expect(
    scores(
      'INVITE',
      headers,
      ';audio;video;methods="INVITE,BYE";q=0.2',
      ';audio="FALSE";methods="INVITE";actor="msg-taker";q=0.2',
      ';audio;actor="msg-taker";methods="INVITE";video;q=0.3',
      ';audio;methods="INVITE,OPTIONS";q=0.2',
      ';q=0.5',
    ),
  ).toEqual({ u1: 0.83, u4: 0.5, u5: 1 });
});

test('implicit preferences take in the event package, and give way when nobody meets them', () => {
  const contacts = [';events="dialog"', ';methods="SUBSCRIBE";events="presence,dialog"'];
  expect(Object.keys(scores('SUBSCRIBE', { Event: 'presence;id=1' }, ...contacts))).toEqual(['u2']);
  expect(Object.keys(scores('SUBSCRIBE', { Event: 'other' }, ...contacts))).toEqual(['u1', 'u2']);
});

test('more than twenty rules are refused', () => {
  expect(() => scores('INVITE', { a: Array(21).fill('*;audio') }, '')).toThrow(/more than 20/);
});

test.each([
  ['+sip.audio', 'audio="true"', true],
  ['audio', 'audio="FALSE"', false],
  ['mobility="!fixed"', 'mobility="FIXED"', false],
  ['mobility="!fixed"', 'mobility="fixed,mobile"', true],
  ['description="<PC>"', 'description="<pc>"', false],
  ['description="<a,b>"', 'description="<a,b>"', true],
  ['+x="#>=5"', '+x="#1:5"', true],
  ['+x="#<=0.5"', '+x="#=1"', false],
  ['+x="!#1:9"', '+x="#2:3"', false],
  ['+x="!#1:9"', '+x="#2:10"', true],
])('%s against %s: %s', (wanted, offered, expected) => {
  expect(matches(featuresOf(parseParams(wanted)), featuresOf(parseParams(offered)))).toBe(expected);
});
