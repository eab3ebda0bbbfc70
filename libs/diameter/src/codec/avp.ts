import ipaddr from 'ipaddr.js';

/** Bytes that are not a Diameter message, or an AVP whose data does not fit its type. */
export class DiameterFormatError extends Error {
  constructor(
    message: string,
    /** The header of the AVP at fault, and the AVPs before it. */
    readonly failed?: Avp,
    readonly before: readonly Avp[] = [],
  ) {
    super(message);
  }
}

/** RFC 6733 4.1. The data stays undecoded until someone asks for it, so nesting costs nothing. */
export interface Avp {
  readonly code: number;
  /** 0 for none. */
  readonly vendor: number;
  readonly mandatory: boolean;
  readonly data: Buffer;
}

/** RFC 6733 4.2 and 4.3. */
export interface DataType<T> {
  /** Set if the data always has so many bytes. */
  readonly length?: number;
  encode(value: T): Buffer;
  decode(data: Buffer): T;
}

const VENDOR_FLAG = 0x80;
const MANDATORY_FLAG = 0x40;

const headerLength = (vendorSpecific: boolean): number => (vendorSpecific ? 12 : 8);
const padded = (length: number): number => (length + 3) & ~3;

/** Leaves `offset` zero bytes in front. */
export function encodeAvps(avps: readonly Avp[], offset = 0): Buffer {
  const size = avps.reduce((sum, { vendor, data }) => sum + padded(headerLength(vendor !== 0) + data.length), offset);
  const bytes = Buffer.allocUnsafe(size).fill(0);
  for (const { code, vendor, mandatory, data } of avps) {
    const length = headerLength(vendor !== 0) + data.length;
    bytes.writeUInt32BE(code, offset);
    bytes.writeUInt8((vendor ? VENDOR_FLAG : 0) | (mandatory ? MANDATORY_FLAG : 0), offset + 4);
    bytes.writeUIntBE(length, offset + 5, 3);
    if (vendor) bytes.writeUInt32BE(vendor, offset + 8);
    bytes.set(data, offset + length - data.length);
    offset += padded(length);
  }
  return bytes;
}

/** RFC 6733 7.1.5: a header that is cut short is filled with zeros. */
function wrongLength(rest: Buffer, before: readonly Avp[]): DiameterFormatError {
  const header = Buffer.concat([rest], 12);
  const [code, flags] = [header.readUInt32BE(), header.readUInt8(4)];
  const vendor = flags & VENDOR_FLAG ? header.readUInt32BE(8) : 0;
  const failed = { code, vendor, mandatory: (flags & MANDATORY_FLAG) !== 0, data: Buffer.alloc(0) };
  return new DiameterFormatError(`AVP ${code} has a wrong length`, failed, before);
}

export function decodeAvps(bytes: Buffer): Avp[] {
  const avps: Avp[] = [];
  for (let offset = 0; offset < bytes.length;) {
    if (bytes.length - offset < 8) throw wrongLength(bytes.subarray(offset), avps);
    const code = bytes.readUInt32BE(offset);
    const flags = bytes.readUInt8(offset + 4);
    const length = bytes.readUIntBE(offset + 5, 3);
    const start = headerLength((flags & VENDOR_FLAG) !== 0);
    if (length < start || offset + length > bytes.length) throw wrongLength(bytes.subarray(offset), avps);
    const vendor = flags & VENDOR_FLAG ? bytes.readUInt32BE(offset + 8) : 0;
    avps.push({
      code,
      vendor,
      mandatory: (flags & MANDATORY_FLAG) !== 0,
      data: bytes.subarray(offset + start, offset + length),
    });
    offset += padded(length);
  }
  return avps;
}

/** The AVPs as far as they can be read, and the offset of what cannot. */
export function readableAvps(bytes: Buffer): { avps: readonly Avp[]; end: number } {
  try {
    return { avps: decodeAvps(bytes), end: bytes.length };
  } catch (error) {
    if (!(error instanceof DiameterFormatError)) throw error;
    const last = error.before.at(-1)?.data;
    return { avps: error.before, end: last ? last.byteOffset - bytes.byteOffset + last.length : 0 };
  }
}

export const OctetString: DataType<Buffer> = { encode: (value) => value, decode: (data) => data };
export const Utf8String: DataType<string> = {
  encode: (value) => Buffer.from(value),
  decode: (data) => data.toString(),
};
export const Grouped: DataType<readonly Avp[]> = { encode: (avps) => encodeAvps(avps), decode: decodeAvps };

export const Unsigned32: DataType<number> = {
  length: 4,
  encode(value) {
    const data = Buffer.allocUnsafe(4);
    data.writeUInt32BE(value);
    return data;
  },
  decode(data) {
    if (data.length !== 4) throw new DiameterFormatError('a 32-bit AVP does not have 4 bytes');
    return data.readUInt32BE();
  },
};

export const IpAddress: DataType<string> = {
  encode(value) {
    const bytes = ipaddr.process(value).toByteArray();
    return Buffer.from([0, bytes.length === 4 ? 1 : 2, ...bytes]);
  },
  decode(data) {
    if (data.length !== 6 && data.length !== 18) throw new DiameterFormatError('an address AVP has a wrong length');
    return ipaddr.fromByteArray([...data.subarray(2)]).toString();
  },
};

/** A dictionary entry, which both makes and finds AVPs of its kind. */
export class AvpKind<T> {
  constructor(
    readonly code: number,
    readonly type: DataType<T>,
    readonly vendor = 0,
    readonly mandatory = true,
  ) {}

  of(value: T): Avp {
    return { code: this.code, vendor: this.vendor, mandatory: this.mandatory, data: this.type.encode(value) };
  }

  is(avp: Avp): boolean {
    return avp.code === this.code && avp.vendor === this.vendor;
  }

  in(avps: readonly Avp[] | undefined): T | undefined {
    const avp = avps?.find((one) => this.is(one));
    return avp && this.type.decode(avp.data);
  }

  allIn(avps: readonly Avp[]): T[] {
    return avps.filter((avp) => this.is(avp)).map(({ data }) => this.type.decode(data));
  }
}
