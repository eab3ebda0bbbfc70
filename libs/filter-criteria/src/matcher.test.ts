import { CriteriaSet, SessionCase } from '@cordboard/contracts';
import { parseRequest, toOctets } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { CriteriaMatcher } from './matcher';

const SDP = 'v=0\r\nm=video 9 RTP/AVP 96\r\n';
const HEADERS = { a: ['*;audio', '*;video'], c: 'application/sdp', s: toOctets('café') };

const subjectOf = ({ method = 'INVITE', uri = 'sip:+1555@ims.test;user=phone', headers = {}, body = SDP } = {}) => ({
  request: parseRequest(octets(requestText(method, uri, { ...HEADERS, ...headers }, body))),
  sessionCase: SessionCase.ORIGINATING,
  registered: true,
});
const matcherOf = (criteria, warn = jest.fn(), options = {}) =>
  new CriteriaMatcher(CriteriaSet.fromPartial({ criteria }), warn, options);
const spt = (kind, value, more = {}) => ({ groups: [0], condition: { $case: kind, [kind]: value }, ...more });
const dnf = (...triggers) => ({ triggerPoint: { triggers } });
const holds = (trigger, subject, options = {}) =>
  !!matcherOf([dnf(trigger)], jest.fn(), options).match(subject, 0).criterion;

test.each([
  ['method', 'INVITE', true],
  ['method', 'INV', false],
  ['header', { name: 'ACCEPT-contact' }, true],
  ['header', { name: 'Accept-Contact', content: 'vid(eo)+' }, true],
  ['header', { name: 'Accept-Contact', content: 'VIDEO' }, false],
  ['header', { name: 'Accept-Contact', content: '"video"' }, true],
  ['header', { name: 'Accept-Contact', content: '"text"' }, false],
  ['header', { name: 'Accept-Contact', content: '""' }, true],
  ['sessionDescription', { name: 'm', content: '"^video"' }, true],
  ['header', { name: 'F', content: 'caller' }, true],
  ['header', { name: 'Contact' }, false],
  ['header', { name: 'Accept-.+', content: 'audio' }, true],
  ['header', { name: '^P-.*' }, false],
  ['header', { name: 'Subject', content: '^caf[éè]$' }, true],
  ['sessionDescription', { name: 'm', content: '^video.*96$' }, true],
  ['sessionDescription', { name: '[am]', content: 'video' }, true],
  ['sessionDescription', { name: 'a', content: 'video' }, false],
])('the trigger %s %j: %s', (kind, value, expected) => {
  expect(holds(spt(kind, value), subjectOf())).toBe(expected);
});

test.each([
  ['sip:+1555@ims.test:5070;user=phone', '^ims\\.test:5070$', true, true],
  ['sip:+1555@ims.test;user=phone', '^\\+1555$', true, false],
  ['sip:+1555@ims.test;user=phone', '^sip:.*user=phone', true, false],
  ['sip:a@[::1]:5070', '^\\[::1]:5070$', true, true],
  ['tel:+1-555;isub=2', '^\\+1555$', true, true],
  ['tel:+1-555;isub=2', '^\\+1-555$', true, true],
  ['tel:+1-555;isub=2', 'isub', true, false],
  ['urn:service:sos', 'sos', true, false],
  ['sip:a@ims.test', 'other', false, false],
])('Request-URI %s and /%s/: %s, and %s when strict', (uri, source, ...expected) => {
  const matches = (strictRequestUri) => holds(spt('requestUri', source), subjectOf({ uri }), { strictRequestUri });
  expect([false, true].map(matches)).toEqual(expected);
});

describe('SDP in a multipart body', () => {
  const part = (type, content = SDP) => `Content-Type: ${type}\r\n\r\n${content}`;
  const multipart = (boundary, ...parts) =>
    `${parts.map((one) => `--${boundary}\r\n${one}\r\n`).join('')}--${boundary}--\r\n`;
  const sdp = part('application/sdp');
  const nested = (depth, boundary = 'b') =>
    multipart(
      boundary,
      depth === 1 ? sdp : part(`multipart/related;boundary=b${depth}`, nested(depth - 1, `b${depth}`)),
    );

  test.each([
    ['the second part', 'boundary=b', multipart('b', part('text/plain', 'x'), sdp), true],
    ['a quoted boundary', 'x="boundary=y"; BOUNDARY = "a; (b)"', multipart('a; (b)', sdp), true],
    [
      'a folded type',
      'boundary=b',
      multipart('b', `X: 1\r\ncontent-type:\r\n Application/SDP;a=b\r\n\r\n${SDP}`),
      true,
    ],
    ['padding, bare line feeds and no end', 'boundary=b', `--b \n${sdp.replaceAll('\r', '')}`, true],
    ['four levels', 'boundary=b', nested(4), true],
    ['five levels', 'boundary=b', nested(5), false],
    ['another type', 'boundary=b', multipart('b', part('application/sdp-not')), false],
    ['a part with no header', 'boundary=b', multipart('b', `\r\n${sdp}`), false],
    ['text that looks like a part', 'boundary=b', multipart('b', part('text/plain', `--bb\r\n${sdp}`)), false],
    ['the preamble and epilogue', 'boundary=b', sdp + multipart('b', part('text/plain')) + multipart('b', sdp), false],
    ['no boundary', 'a=b', multipart('b', sdp), false],
  ])('%s', (_, params, body, expected) => {
    const subject = subjectOf({ headers: { c: `multipart/mixed;${params}` }, body });
    expect(holds(spt('sessionDescription', { name: 'm' }), subject)).toBe(expected);
  });
});

test('outcomes run from the position asked to the match, and a bad pattern touches its criterion alone', () => {
  const warn = jest.fn();
  const matcher = matcherOf(
    [
      { priority: 1 },
      { priority: 2, ...dnf(spt('requestUri', '(', { negated: true }), spt('method', 'MESSAGE')) },
      { priority: 3, registeredPart: false },
      { priority: 4, ...dnf(spt('requestUri', 'ims'), spt('method', 'MESSAGE')) },
      { priority: 5, ...dnf(spt('method', 'INVITE'), spt('requestUri', 'other'), spt('requestUri', 'ims')) },
      { priority: 6, ...dnf(spt('header', { name: 'Privacy' }, { negated: true })) },
      { priority: 7 },
    ],
    warn,
  );
  expect(matcher.match(subjectOf(), 1)).toMatchObject({
    position: 5,
    criterion: { priority: 6 },
    outcomes: ['?n', 'p', '-n', 'yn-', 'y'],
    triggersHeld: ['not (header Privacy is present)'],
  });
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/priority 2 cannot be read .*not closed/)]]);
});

test.each([
  [spt('requestUri', '^+1555'), /nothing to repeat/],
  [spt('method', 'INVITE|MESSAGE'), /is no method/],
  [spt('header', { name: 'Subject:' }), /is no header name/],
  [spt('sessionDescription', { name: 'm=audio' }), /is no type of SDP line/],
  [{ groups: [0] }, /unknown kind/],
])('a stored criterion that names no fault is still found to have one: %#', (trigger, fault) => {
  const { criterion } = matcherOf([{ terminateOnFailure: true, ...dnf(trigger) }]).match(subjectOf(), 0);
  expect(criterion).toMatchObject({ terminateOnFailure: true, fault: expect.stringMatching(fault) });
});
