import { decodeText, EncodingError, LineDecoder } from './decode';

const latin1 = (text) => Buffer.from(text, 'latin1');

test('Windows-1252 is not Latin-1', () => {
  expect(decodeText(latin1('\x80 \x93a\x94 \x9c'), 'windows-1252')).toBe('€ “a” œ');
});

test.each(['caf\xe9 ', 'cut off \xc3'])('%j is not UTF-8, whole or in pieces', (octets) => {
  const decoder = new LineDecoder();
  expect(() => decodeText(latin1(octets))).toThrow(EncodingError);
  expect(() => decoder.push(latin1(octets)) + decoder.end()).toThrow('it is not valid UTF-8');
});

test('a file gives the same lines wherever its pieces end', () => {
  const text = 'a é\r\n\r\nb ü\rc\n\nd';
  const files = {
    'utf-8': Buffer.from(`\ufeff${text}`),
    'utf-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
    latin1: latin1(text),
  };
  for (const [encoding, bytes] of Object.entries(files))
    for (let size = 1; size <= bytes.length; size++) {
      const decoder = new LineDecoder(encoding);
      let read = '';
      for (let at = 0; at < bytes.length; at += size) read += decoder.push(bytes.subarray(at, at + size));
      expect(read + decoder.end()).toBe('a é\n\nb ü\nc\n\nd');
    }
});
