import { parseXml, ProfileError } from './xml';

const declared = (encoding, octets) =>
  Buffer.from(`<?xml version="1.0" encoding="${encoding}"?><a>${octets}</a>`, 'latin1');
const utf16 = Buffer.from('\ufeff<?xml version="1.0" encoding="UTF-16"?><a>Иван</a>\0', 'utf16le');

test.each([
  ['windows-1251', declared('windows-1251', '\xc8\xe2\xe0\xed'), 'Иван'],
  ['windows-1251 that would pass for UTF-8', declared('windows-1251', '\xd0\xb8'), 'Рё'],
  ['windows-1252', declared('windows-1252', '\x80\xe9'), '€é'],
  ['GBK', declared('GBK', '\xc3\xdc\xc2\xeb'), '密码'],
  ['no declaration', Buffer.from('<a>Иван</a>'), 'Иван'],
  ['a mark that overrules it', Buffer.from('\ufeff<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>'), 'é'],
  ['UTF-16LE', utf16, 'Иван'],
  ['UTF-16BE', Buffer.from(utf16).swap16(), 'Иван'],
])('XML is read in the encoding that it states: %s', (_, bytes, text) => {
  expect(parseXml(bytes).children[0].text).toBe(text);
});

test.each([
  [declared('UTF-8', '\xe9'), /not valid UTF-8/],
  [Buffer.from('<a>\xe9</a>', 'latin1'), /not valid UTF-8/],
  [declared('Shift_JIS', '\x81'), /not valid Shift_JIS/],
  [declared('EBCDIC', 'a'), /the encoding "EBCDIC" is unknown/],
  [declared('utf-16', 'a'), /declares utf-16, but is not written in it/],
])('XML that is not in that encoding is refused: %#', (bytes, cause) => {
  for (const expected of [ProfileError, cause]) expect(() => parseXml(bytes)).toThrow(expected);
});
