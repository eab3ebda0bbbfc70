// The Protocol Buffers wire format, as far as the generated code needs it. The reader and writer of @bufbuild/protobuf
// allocate outside the heap for each message and go through BigInt for each time, which makes writing three times as slow.

/** Up to this, a loop beats a call into Node. */
const SHORT_TEXT = 24;
const SCRATCH_BYTES = 64 * 1024;
const TWO_32 = 2 ** 32;

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Lent to one writer at a time. */
let scratch: Buffer | undefined;

function checked(value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new RangeError(`${value} does not fit its field`);
}

export class BinaryWriter {
  private buffer = scratch ?? Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private at = 0;
  private readonly forks: number[] = [];

  constructor() {
    scratch = undefined;
  }

  finish(): Buffer {
    const bytes = Buffer.allocUnsafe(this.at);
    this.buffer.copy(bytes, 0, 0, this.at);
    if (this.buffer.length === SCRATCH_BYTES) scratch = this.buffer;
    return bytes;
  }

  /** What is written from here to `join` gets its length in front. */
  fork(): this {
    this.reserve(1);
    this.forks.push(++this.at);
    return this;
  }

  join(): this {
    const start = this.forks.pop() ?? 0;
    const length = this.at - start;
    const more = Math.floor((31 - Math.clz32(length | 1)) / 7);
    this.reserve(more + 10);
    if (more > 0) this.buffer.copyWithin(start + more, start, this.at);
    this.at = start - 1;
    this.varint(length, 0);
    this.at += length;
    return this;
  }

  uint32(value: number): this {
    this.reserve(5);
    return this.varint(value === value >>> 0 ? value : checked(value, 0, TWO_32 - 1), 0);
  }

  int32(value: number): this {
    return this.int64(checked(value, -(2 ** 31), 2 ** 31 - 1));
  }

  sint32(value: number): this {
    return this.uint32(((checked(value, -(2 ** 31), 2 ** 31 - 1) << 1) ^ (value >> 31)) >>> 0);
  }

  int64(value: number): this {
    checked(value, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
    this.reserve(10);
    return this.varint(value >>> 0, Math.floor(value / TWO_32) >>> 0);
  }

  uint64(value: number): this {
    return this.int64(checked(value, 0, Number.MAX_SAFE_INTEGER));
  }

  bool(value: boolean): this {
    return this.uint32(value ? 1 : 0);
  }

  fixed32(value: number): this {
    this.reserve(4);
    this.at = this.buffer.writeUInt32LE(value, this.at);
    return this;
  }

  double(value: number): this {
    this.reserve(8);
    this.at = this.buffer.writeDoubleLE(value, this.at);
    return this;
  }

  string(text: string): this {
    this.fork().reserve(3 * text.length);
    const { buffer, at } = this;
    let ascii = 0;
    if (text.length <= SHORT_TEXT)
      for (let code; ascii < text.length && (code = text.charCodeAt(ascii)) < 0x80; ascii++) buffer[at + ascii] = code;
    this.at += ascii === text.length ? ascii : buffer.write(text, at);
    return this.join();
  }

  bytes(bytes: Uint8Array): this {
    return this.uint32(bytes.length).raw(bytes);
  }

  raw(bytes: Uint8Array): this {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.at);
    this.at += bytes.length;
    return this;
  }

  private varint(low: number, high: number): this {
    while (high > 0 || low > 0x7f) {
      this.buffer[this.at++] = low | 0x80;
      low = ((low >>> 7) | (high << 25)) >>> 0;
      high >>>= 7;
    }
    this.buffer[this.at++] = low;
    return this;
  }

  private reserve(bytes: number): void {
    if (this.at + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.at + bytes));
    this.buffer.copy(larger, 0, 0, this.at);
    this.buffer = larger;
  }
}

export class BinaryReader {
  pos = 0;
  readonly len: number;
  private readonly buffer: Buffer;
  /** The upper half of the last varint. */
  private high = 0;

  constructor(bytes: Uint8Array) {
    this.buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.len = bytes.length;
  }

  uint32(): number {
    this.high = 0;
    const first = this.buffer[this.pos] ?? 0x80;
    // Tags and most lengths.
    if (first < 0x80) return (this.pos++, first);
    let low = 0;
    for (let shift = 0; shift < 70; shift += 7) {
      const byte = this.buffer[this.take(1)] ?? 0;
      if (shift < 32) low |= (byte & 0x7f) << shift;
      if (shift >= 28) this.high |= shift === 28 ? (byte & 0x7f) >> 4 : (byte & 0x7f) << (shift - 32);
      if (byte < 0x80) return low >>> 0;
    }
    throw new RangeError('a varint has more than 10 bytes');
  }

  int32(): number {
    return this.uint32() | 0;
  }

  sint32(): number {
    const zigzag = this.uint32();
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  int64(): number {
    return checked(this.uint32() + this.high * TWO_32, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
  }

  uint64(): number {
    return checked(this.int64(), 0, Number.MAX_SAFE_INTEGER);
  }

  bool(): boolean {
    return this.uint32() !== 0 || this.high !== 0;
  }

  fixed32(): number {
    return this.buffer.readUInt32LE(this.take(4));
  }

  double(): number {
    return this.buffer.readDoubleLE(this.take(8));
  }

  string(): string {
    return this.buffer.toString('utf8', this.take(this.uint32()), this.pos);
  }

  bytes(): Buffer {
    return this.buffer.subarray(this.take(this.uint32()), this.pos);
  }

  /** Returns the value of a field that is not known. Groups ended with proto2. */
  skip(wireType: number): Buffer {
    const start = this.pos;
    if (wireType === 0) this.uint32();
    else if (wireType === 2) this.take(this.uint32());
    else if (wireType === 1 || wireType === 5) this.take(wireType === 1 ? 8 : 4);
    else throw new RangeError(`wire type ${wireType} is not known`);
    return this.buffer.subarray(start, this.pos);
  }

  /** Returns where the bytes start. */
  private take(bytes: number): number {
    if (this.pos + bytes > this.len) throw new RangeError('the message is cut short');
    return (this.pos += bytes) - bytes;
  }
}
