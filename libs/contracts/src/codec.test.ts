import { encode, sameMessage } from './codec';
import { DialogCommit, End } from './generated/cordboard/v1/dialog';
import { Binding } from './generated/cordboard/v1/registration';

const hex = (text) => Buffer.from(text, 'hex');
/** Fields 1000 to 1003, one of each wire type of proto3. */
const LATER_FIELDS = `c03e8001c93e${'01'.repeat(8)}d23e026162dd3e${'02'.repeat(4)}`;

test('a message has the bytes of format 1', () => {
  const commit = DialogCommit.create({ version: 1, at: 1_700_000_000_123, state: { caller: `é${'x'.repeat(40)}` } });
  const bytes =
    '080110fbd095ffbc31222c122ac3a978787878787878787878787878787878787878787878787878787878787878787878787878787878';
  expect(encode(DialogCommit, commit).toString('hex')).toBe(bytes);
  expect(DialogCommit.decode(hex(bytes))).toEqual(commit);
});

test('the fields of a later release outlast a change to the message', () => {
  const rewritten = encode(End, { ...End.decode(hex(LATER_FIELDS)), cseq: 7 });
  expect(rewritten).toEqual(Buffer.concat([encode(End, End.create({ cseq: 7 })), hex(LATER_FIELDS)]));
});

test('a message without such fields has no table for them', () => {
  expect(Object.keys(End.decode(hex('')))).not.toContain('_unknownFields');
});

test.each([{ version: -1 }, { version: 0.5 }, { version: 2 ** 32 }, { at: NaN }])('%o is not written', (fields) => {
  expect(() => encode(DialogCommit, DialogCommit.create(fields))).toThrow(/invalid uint32|NaN/);
});

test('a message that could not be written leaves nothing in the next', () => {
  expect(() => encode(DialogCommit, DialogCommit.create({ version: 1, at: NaN }))).toThrow();
  expect(encode(DialogCommit, DialogCommit.create({ version: 2 }))).toEqual(hex('0802'));
});

test.each([
  ['a text that is cut short', '22050a0561', /premature EOF/],
  ['a number that is cut short', '0880', /premature EOF/],
  ['an unknown field that is cut short', 'c93e00000000', /premature EOF/],
  ['a number of more than 10 bytes', '088080808080808080808001', /invalid varint/],
  ['a time beyond 2^53', '10808080808080808040', /larger than/],
  ['an unknown wire type', 'c63e', /wire type 6/],
])('%s is not read', (_, bytes, cause) => {
  expect(() => DialogCommit.decode(hex(bytes))).toThrow(cause);
});

test('two messages are the same whether an unset field is absent or undefined', () => {
  const decoded = Binding.decode(encode(Binding, Binding.create({ id: 'a' })));
  expect(sameMessage(Binding, decoded, { ...decoded, tlsProtected: undefined })).toBe(true);
  expect(sameMessage(Binding, decoded, { ...decoded, tlsProtected: false })).toBe(false);
});
