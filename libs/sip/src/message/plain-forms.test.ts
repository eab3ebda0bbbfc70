import { SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { parseMessage, readMessage } from './parse';
import { anyParams, parseParams } from './syntax';
import { anyUri, parseUri } from './uri';
import { anyVia, parseVia } from './via';

const RUNS = { ...SEEDED, numRuns: 5000 };
const PIECES = ['a', 'B', 'tag', 'lr', '5060', '0', '70000', '.', '%41', '[::1]', ...';;==@:?,"<>\\ \t'];
const text = fc.array(fc.constantFrom(...PIECES), { maxLength: 8 }).map((pieces) => pieces.join(''));
const after = (...starts) => fc.tuple(fc.constantFrom(...starts), text).map((parts) => parts.join(''));

function outcome(parse) {
  try {
    const result = parse();
    return { result, order: [...(result.params ?? result).keys()] };
  } catch (error) {
    return error.message;
  }
}

describe('the short way reads what the general one reads, and fails as it does', () => {
  test.each([
    ['a URI', after('sip:', 'sip:a@b', 'sip:b:5060', 'sip:a@b;lr'), parseUri, anyUri],
    ['a Via', after('SIP/2.0/UDP ', 'SIP/2.0/TCP a', 'SIP/2.0/UDP a:5060;', 'SIP/2.0/UDP a;b='), parseVia, anyVia],
    ['parameters', after('', 'a=', 'a="b";', 'a=1;b'), parseParams, (one) => anyParams(one, ';')],
    ['credentials', after('', 'a="', 'a="b", ', 'a=1,b'), (one) => parseParams(one, ','), (one) => anyParams(one, ',')],
  ])('%s', (_, input, short, general) => {
    fc.assert(
      fc.property(input, (one) => void expect(outcome(() => short(one))).toEqual(outcome(() => general(one)))),
      RUNS,
    );
  });
});

test('lines are printed as they came, whichever are taken out between them and however they ended', () => {
  const line = fc.tuple(
    fc.constantFrom('To', 'Tt', 'Via', 'v', 'X-Own', 'Subject '),
    fc.constantFrom(': a', ':b ', ':', ': c\r\n d'),
    fc.constantFrom('\r\n', '\r\n', '\n'),
    fc.boolean(),
  );
  fc.assert(
    fc.property(fc.array(line), (lines) => {
      const head = lines.map(([name, value, end]) => name + value + end).join('');
      const message = parseMessage(Buffer.from(`SIP/2.0 200 OK\r\n${head}l: 0\r\n\r\n`));
      expect(message.fields.map(({ name, value }) => [name, value]).slice(0, -1)).toEqual(
        lines.map(([name, value]) => [name.trim(), value.slice(1).replace('\r\n', '').trim()]),
      );
      message.fields = message.fields.filter((_, index) => lines[index]?.[3] ?? true);
      const kept = lines.flatMap(([name, value, , stays]) => (stays ? `${name}${value}\r\n` : []));
      expect(message.toString()).toBe(`SIP/2.0 200 OK\r\n${kept.join('')}l: 0\r\n\r\n`);
    }),
    SEEDED,
  );
});

test('a name that only resembles a known one keeps its own key', () => {
  const { message } = readMessage(Buffer.from('SIP/2.0 200 OK\r\nVxa: 1\r\nVia: 2\r\nFxxm: 3\r\n\r\n'));
  expect(message.fields.map(({ key }) => key)).toEqual(['vxa', 'via', 'fxxm']);
});
