import { SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { parseMessage, readMessage } from './parse';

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
