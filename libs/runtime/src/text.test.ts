import fc from 'fast-check';
import { decodeText, decodeUndecided, guessed, LineDecoder, mayBe1252 } from '.';

const latin1 = (text) => Buffer.from(text, 'latin1');

test('Windows-1252 is not Latin-1', () => {
  expect(decodeText(latin1('\x80 \x93a\x94 \x9c'), 'windows-1252')).toBe('€ “a” œ');
});

test.each([
  ['German', 'Gr\xf6\xdfe \xe4\xf6\xfc\xdf', true],
  ['Portuguese', 'informa\xe7\xe3o', true],
  ['GBK', '\xc3\xdc\xc2\xeb', false],
  ['Shift JIS', '\x83\x65\x83\x58\x83\x67', false],
  ['Windows-1251', '\xef\xe0\xf0\xee\xeb\xfc', false],
  ['EUC-KR', '\xbe\xcf\xc8\xa3', false],
])('%s as Windows-1252', (_, octets, believable) => {
  expect(mayBe1252(decodeUndecided(latin1(octets)))).toBe(believable);
});

test('a file reads the same wherever it is cut into pieces', () => {
  const text = 'a é\r\n\r\nb ü\rc\n\nd';
  const files = [Buffer.from(`\ufeff${text}`), Buffer.from(`\ufeff${text}`, 'utf16le'), latin1(text)];
  fc.assert(
    fc.property(fc.constantFrom(...files), fc.integer({ min: 1, max: 9 }), (bytes, size) => {
      const decoder = new LineDecoder();
      let read = '';
      for (let at = 0; at < bytes.length; at += size) read += decoder.push(bytes.subarray(at, at + size));
      expect(guessed(read + decoder.end())).toBe('a é\n\nb ü\nc\n\nd');
    }),
    { seed: 1 },
  );
});
