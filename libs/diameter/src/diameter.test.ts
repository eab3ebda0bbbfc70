import { SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import {
  backOffMs,
  Base,
  decodeAvps,
  decodeMessage,
  DiameterFormatError,
  encodeMessage,
  MessageFramer,
  parseDiameterUri,
  RedirectCache,
} from '.';

const word = fc.integer({ min: 0, max: 2 ** 32 - 1 });

test('a message survives encoding and decoding', () => {
  const avp = fc.record({
    code: word,
    vendor: fc.oneof(fc.constant(0), word),
    mandatory: fc.boolean(),
    data: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  });
  const message = fc.record({
    flags: fc.nat(255),
    command: fc.nat(2 ** 24 - 1),
    application: word,
    hopByHop: word,
    endToEnd: word,
    avps: fc.array(avp),
  });
  fc.assert(
    fc.property(message, (one) => void expect(decodeMessage(encodeMessage(one))).toEqual(one)),
    SEEDED,
  );
});

test.each(['00000001', '0000000100000007', '000000010000000c0000', '000000018000000800000000'])(
  'the AVP %s is refused',
  (hex) => {
    expect(() => decodeAvps(Buffer.from(hex, 'hex'))).toThrow(DiameterFormatError);
  },
);

test('a stream gives the same messages wherever it is cut', () => {
  fc.assert(
    fc.property(fc.array(fc.string()), fc.array(fc.integer({ min: 1, max: 70 }), { minLength: 1 }), (names, sizes) => {
      const header = { flags: 0, command: 1, application: 1, hopByHop: 1, endToEnd: 1 };
      const messages = names.map((name) => encodeMessage({ ...header, avps: name ? [Base.UserName.of(name)] : [] }));
      const [stream, framer, got] = [Buffer.concat(messages), new MessageFramer(), []];
      for (let at = 0, turn = 0; at < stream.length; turn++)
        got.push(...framer.push(stream.subarray(at, (at += sizes[turn % sizes.length]))));
      expect(got).toEqual(messages);
    }),
    SEEDED,
  );
});

test('a message that is too large loses only its large AVPs, wherever the stream is cut', () => {
  const header = { flags: 0, command: 1, application: 1, hopByHop: 1, endToEnd: 1 };
  const [large, small] = [
    Base.UserName.of('x'.repeat(800_001)),
    fc.array(fc.string().map((one) => Base.UserName.of(one))),
  ];
  fc.assert(
    fc.property(small, small, fc.array(fc.integer({ min: 1, max: 40 })), (before, after, sizes) => {
      const first = encodeMessage({ ...header, avps: [...before, large, ...after] });
      const [stream, framer] = [Buffer.concat([first, encodeMessage({ ...header, avps: after })]), new MessageFramer()];
      const cuts = [0, ...sizes, ...sizes.map((size) => first.length + 20 - size)].sort((a, b) => a - b);
      const frames = cuts.flatMap((at, index) => [...framer.push(stream.subarray(at, cuts[index + 1]))]);
      expect(frames.map(decodeMessage)).toEqual([
        { ...header, avps: [...before, ...after], oversized: first.length },
        { ...header, avps: after },
      ]);
    }),
    SEEDED,
  );
});

test('of very many small AVPs, 64 KiB are held', () => {
  const avps = Array(100_000).fill(Base.UserName.of('name'));
  const bytes = encodeMessage({ flags: 0, command: 1, application: 1, hopByHop: 1, endToEnd: 1, avps });
  expect([...new MessageFramer().push(bytes)].map(({ length }) => length)).toEqual([65_528]);
});

test('a large length that the AVPs do not bear out loses the stream, instead of swallowing what follows', () => {
  const bytes = encodeMessage({ flags: 0, command: 1, application: 1, hopByHop: 1, endToEnd: 1, avps: [] });
  const wrong = Buffer.from(bytes).fill(0xfc, 1, 4);
  expect(() => [...new MessageFramer().push(Buffer.concat([wrong, bytes]))]).toThrow(DiameterFormatError);
});

test.each([
  [0, 100],
  [3, 800],
  [5000, 3000],
])('after %d failures the wait is spread over the upper half of %d ms', (failures, most) => {
  const waits = Array.from({ length: 200 }, () => backOffMs(failures, 3000));
  expect(waits.filter((ms) => ms < most / 2 || ms > most)).toEqual([]);
  expect(new Set(waits).size).toBeGreaterThan(100);
});

test.each([
  ['aaa://HSS.test', { host: 'hss.test', port: 3868, tls: false }],
  ['aaas://hss.test;transport=tcp', { host: 'hss.test', port: 5658, tls: true }],
  ['aaa://[::1]:9;transport=tcp;protocol=diameter', { host: '::1', port: 9, tls: false }],
  ['hss.test', { host: 'hss.test', port: 3868, tls: false }],
  ['http://hss.test', undefined],
  ['aaa://hss.test:70000', undefined],
  ['aaa://hss.test\r\n', undefined],
])('the Redirect-Host %j is %j', (text, uri) => expect(parseDiameterUri(text)).toEqual(uri));

test('a full cache of redirects drops the one that was used least recently', () => {
  const cache = new RedirectCache(2);
  const scope = (user) => ({ user, peer: 'slf' });
  for (const user of 'abc') {
    cache.keep(scope(user), [Base.RedirectHostUsage.of(6), Base.RedirectMaxCacheTime.of(60)], { user });
    cache.get(scope('a'));
  }
  expect([...'abc'].map((user) => cache.get(scope(user))?.user)).toEqual(['a', undefined, 'c']);
});
