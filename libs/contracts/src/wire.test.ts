import { BinaryWriter as Reference } from '@bufbuild/protobuf/wire';
import fc from 'fast-check';
import { BinaryReader, BinaryWriter } from './wire';

const kinds = {
  uint32: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  fixed32: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  int32: fc.integer(),
  sint32: fc.integer(),
  int64: fc.maxSafeInteger(),
  uint64: fc.maxSafeNat(),
  bool: fc.boolean(),
  double: fc.double({ noNaN: true }),
  string: fc.oneof(
    fc.string({ maxLength: 200, size: 'max' }),
    fc.string({ unit: 'binary' }),
    fc.constantFrom(127, 128, 16_383, 16_384, 70_000).map((length) => 'x'.repeat(length)),
  ),
  bytes: fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes)),
};
const values = fc.array(fc.oneof(...Object.entries(kinds).map(([kind, value]) => fc.tuple(fc.constant(kind), value))));
const write = (writer, list) => list.reduce((next, [kind, value]) => next[kind](value), writer);

test('writes the bytes that @bufbuild/protobuf writes, and reads them back', () => {
  const property = fc.property(values, values, (outer, inner) => {
    const [ours, theirs] = [new BinaryWriter(), new Reference()].map((writer) =>
      write(write(writer, outer).fork(), inner).join().finish(),
    );
    expect(ours.equals(theirs)).toBe(true);
    const reader = new BinaryReader(theirs);
    expect(outer.map(([kind]) => [kind, reader[kind]()])).toEqual(outer);
    expect(reader.uint32()).toBe(reader.len - reader.pos);
    expect(inner.map(([kind]) => [kind, reader[kind]()])).toEqual(inner);
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});

test('two writers at once do not share their bytes', () => {
  new BinaryWriter().finish();
  const [first, second] = [new BinaryWriter().uint32(1), new BinaryWriter().uint32(2)];
  expect([[...first.finish()], [...second.finish()]]).toEqual([[1], [2]]);
});

test.each([
  ['uint32', -1],
  ['uint32', 0.5],
  ['int32', 2 ** 31],
  ['int64', NaN],
  ['uint64', -1],
])('refuses to write the %s %d', (kind, value) => {
  expect(() => new BinaryWriter()[kind](value)).toThrow('does not fit its field');
});

test.each([
  ['string', '0561', 'cut short'],
  ['uint32', '80', 'cut short'],
  ['double', '00000000', 'cut short'],
  ['uint32', '8080808080808080808001', 'more than 10 bytes'],
  ['int64', '808080808080808040', 'does not fit'],
  ['uint64', 'ffffffffffffffffff01', 'does not fit'],
])('refuses to read a %s from %s', (kind, hex, cause) => {
  expect(() => new BinaryReader(Buffer.from(hex, 'hex'))[kind]()).toThrow(cause);
});

test('skips each wire type of proto3', () => {
  const reader = new BinaryReader(Buffer.from('8001' + '01'.repeat(8) + '026162' + '02'.repeat(4), 'hex'));
  expect([0, 1, 2, 5].map((type) => reader.skip(type).length)).toEqual([2, 8, 3, 4]);
  expect(() => reader.skip(3)).toThrow('wire type 3');
});
