import { isUtf8 } from 'node:buffer';
import {
  type Avp,
  type AvpKind,
  decodeAvps,
  DiameterFormatError,
  Grouped,
  readableAvps,
  Unsigned32,
} from '../codec/avp';
import { Base, ResultCode } from './base';
import { ResultCodeError } from './result-code-error';

const MAX_DEPTH = 8;
const MAX_FAILED_BYTES = 1024;

/** AVPs by their names. */
export type AvpDefinitions = Readonly<Record<string, AvpKind<unknown>>>;

type AvpHeader = Omit<Avp, 'data'>;

const keyOf = ({ code, vendor }: AvpHeader): string => `${vendor}:${code}`;

/** The AVPs that a node understands: those of the base protocol, and those of its applications. */
export class Dictionary {
  private readonly entries: Map<string, { name: string; kind: AvpKind<unknown> }>;

  constructor(...applications: AvpDefinitions[]) {
    const all = [Base, ...applications].flatMap((definitions: AvpDefinitions) => Object.entries(definitions));
    this.entries = new Map(all.map(([name, kind]) => [keyOf(kind), { name, kind }]));
  }

  kindOf(avp: AvpHeader): AvpKind<unknown> | undefined {
    return this.entries.get(keyOf(avp))?.kind;
  }

  /** Throws at an unknown AVP with the M flag (RFC 6733 4.1), a wrong length, or groups that nest too deep. */
  check(avps: readonly Avp[], depth = 1): void {
    for (const avp of avps) {
      const type = this.kindOf(avp)?.type;
      if (!type && avp.mandatory) throw this.fault(ResultCode.DIAMETER_AVP_UNSUPPORTED, avp, 'is not supported');
      if (type?.length !== undefined && avp.data.length !== type.length)
        throw this.fault(ResultCode.DIAMETER_INVALID_AVP_LENGTH, this.blank(avp), 'has a wrong length');
      if (type !== Grouped) continue;
      if (depth > MAX_DEPTH) {
        const message = `groups nest more than ${MAX_DEPTH} deep`;
        throw new ResultCodeError(ResultCode.DIAMETER_INVALID_AVP_VALUE, message, this.blank(avp));
      }
      this.check(decodeAvps(avp.data), depth + 1);
    }
  }

  /** The value of an AVP that must be there once. */
  required<T>(kind: AvpKind<T>, avps: readonly Avp[]): T {
    const [first, second] = avps.filter((avp) => kind.is(avp));
    if (!first) throw this.fault(ResultCode.DIAMETER_MISSING_AVP, this.blank(kind), 'is missing');
    if (second) throw this.fault(ResultCode.DIAMETER_AVP_OCCURS_TOO_MANY_TIMES, second, 'is there twice');
    return kind.type.decode(first.data);
  }

  invalidValue(avp: Avp): ResultCodeError {
    return this.fault(ResultCode.DIAMETER_INVALID_AVP_VALUE, avp, 'has a value that is not allowed');
  }

  /** What the peer is told of anything that was thrown while its request was served. */
  errorFor(thrown: unknown): ResultCodeError {
    if (thrown instanceof ResultCodeError) return thrown;
    if (thrown instanceof DiameterFormatError && thrown.failed)
      return new ResultCodeError(ResultCode.DIAMETER_INVALID_AVP_LENGTH, thrown.message, this.blank(thrown.failed));
    // The cause is ours, and none of the peer's business.
    return new ResultCodeError(ResultCode.DIAMETER_UNABLE_TO_COMPLY, 'the request could not be carried out');
  }

  /** One line for each AVP, for people. It takes damaged AVPs too, and hides no secret. */
  print(avps: readonly Avp[], indent = ''): string[] {
    return avps.flatMap((avp) => {
      const { code, vendor, data } = avp;
      const { name = `AVP ${code} of vendor ${vendor}`, kind } = this.entries.get(keyOf(avp)) ?? {};
      if (kind?.type === Grouped) return [`${indent}${name}`, ...this.print(readableAvps(data).avps, `${indent}  `)];
      if (kind?.type === Unsigned32 && data.length === 4) return `${indent}${name}: ${data.readUInt32BE()}`;
      const isText = isUtf8(data) && !/[^\P{Cc}\t\r\n]/u.test(data.toString());
      return `${indent}${name}: ${isText ? data.toString() : `0x${data.toString('hex')}`}`;
    });
  }

  private fault(resultCode: number, avp: Avp, what: string): ResultCodeError {
    const name = this.entries.get(keyOf(avp))?.name ?? `AVP ${avp.code}${avp.vendor ? ` of vendor ${avp.vendor}` : ''}`;
    return new ResultCodeError(
      resultCode,
      `${name} ${what}`,
      avp.data.length > MAX_FAILED_BYTES ? this.blank(avp) : avp,
    );
  }

  /** RFC 6733 7.5: an AVP's header, with the least data that its type allows, all zeros. */
  private blank(header: AvpHeader): Avp {
    const { code, vendor, mandatory } = header;
    return { code, vendor, mandatory, data: Buffer.alloc(this.kindOf(header)?.type.length ?? 0) };
  }
}
