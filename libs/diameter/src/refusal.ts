import { type Avp, type AvpKind, decodeAvps, DiameterFormatError, Grouped, Unsigned32 } from './avp';
import { Cx, CxResultCode, experimentalResult } from './cx-dictionary';
import { Base, ResultCode } from './dictionary';

const MAX_DEPTH = 8;
const MAX_FAILED_BYTES = 1024;

type Kind = Omit<AvpKind<unknown>, 'of' | 'in' | 'allIn'>;

const keyOf = ({ code, vendor }: { code: number; vendor: number }): string => `${vendor}:${code}`;
const KNOWN = new Map<string, [string, Kind]>(
  [...Object.entries(Base), ...Object.entries(Cx)].map((entry) => [keyOf(entry[1]), entry]),
);
const nameOf = (avp: Avp | Kind): string =>
  KNOWN.get(keyOf(avp))?.[0] ?? `AVP ${avp.code}${avp.vendor ? ` of vendor ${avp.vendor}` : ''}`;

/** RFC 6733 7.5: an AVP's header, with the least data that its type allows, all zeros. */
function blank({ code, vendor, mandatory }: Avp | Kind): Avp {
  const type = KNOWN.get(keyOf({ code, vendor }))?.[1].type;
  return { code, vendor, mandatory, data: Buffer.alloc(type === Unsigned32 ? 4 : 0) };
}

/** A request that gets an error for its answer: RFC 6733 7. */
export class Refusal extends Error {
  constructor(
    readonly resultCode: number,
    message: string,
    readonly failed?: Avp,
  ) {
    super(message);
  }

  static of(error: unknown): Refusal {
    if (error instanceof Refusal) return error;
    if (error instanceof DiameterFormatError && error.failed)
      return new Refusal(ResultCode.DIAMETER_INVALID_AVP_LENGTH, error.message, blank(error.failed));
    // The cause is ours, and none of the peer's business.
    return new Refusal(ResultCode.DIAMETER_UNABLE_TO_COMPLY, 'the request could not be carried out');
  }

  get avps(): Avp[] {
    const { failed } = this;
    return [
      Base.ResultCode.of(this.resultCode),
      Base.ErrorMessage.of(this.message),
      ...(failed ? [Base.FailedAvp.of([failed.data.length > MAX_FAILED_BYTES ? blank(failed) : failed])] : []),
    ];
  }
}

/** TS 29.228 6.2.2.1: the HSS then has another S-CSCF selected. */
export class TooMuchData extends Refusal {
  constructor(message: string) {
    super(CxResultCode.DIAMETER_ERROR_TOO_MUCH_DATA, message);
  }

  override get avps(): Avp[] {
    return [experimentalResult(this.resultCode), Base.ErrorMessage.of(this.message)];
  }
}

/** Throws at an unknown AVP with the M flag (RFC 6733 4.1), a wrong length, or groups that nest too deep. */
export function checkAvps(avps: readonly Avp[], depth = 1): void {
  for (const avp of avps) {
    const type = KNOWN.get(keyOf(avp))?.[1].type;
    if (!type && avp.mandatory)
      throw new Refusal(ResultCode.DIAMETER_AVP_UNSUPPORTED, `${nameOf(avp)} is not supported`, avp);
    if (type === Unsigned32 && avp.data.length !== 4)
      throw new Refusal(ResultCode.DIAMETER_INVALID_AVP_LENGTH, `${nameOf(avp)} has a wrong length`, blank(avp));
    if (type !== Grouped) continue;
    if (depth > MAX_DEPTH)
      throw new Refusal(ResultCode.DIAMETER_INVALID_AVP_VALUE, `groups nest more than ${MAX_DEPTH} deep`, blank(avp));
    checkAvps(decodeAvps(avp.data), depth + 1);
  }
}

/** The value of an AVP that must be there once. */
export function required<T>(kind: AvpKind<T>, avps: readonly Avp[]): T {
  const [first, second] = avps.filter((avp) => kind.is(avp));
  if (!first) throw new Refusal(ResultCode.DIAMETER_MISSING_AVP, `${nameOf(kind)} is missing`, blank(kind));
  if (second)
    throw new Refusal(ResultCode.DIAMETER_AVP_OCCURS_TOO_MANY_TIMES, `${nameOf(kind)} is there twice`, second);
  return kind.type.decode(first.data);
}

export const invalidValue = (avp: Avp): Refusal =>
  new Refusal(ResultCode.DIAMETER_INVALID_AVP_VALUE, `${nameOf(avp)} has a value that is not allowed`, avp);
