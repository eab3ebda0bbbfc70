import { CxOutcome, type CxResult } from '@cordboard/contracts';
import { type Avp, Base, describeCode, ResultCode } from '@cordboard/diameter';
import { Cx, CxResultCode, experimentalCodeIn } from './dictionary';

const EXPERIMENTAL_OUTCOMES: Record<number, CxOutcome> = {
  [CxResultCode.DIAMETER_ERROR_USER_UNKNOWN]: CxOutcome.USER_UNKNOWN,
  [CxResultCode.DIAMETER_ERROR_IDENTITIES_DONT_MATCH]: CxOutcome.REJECTED,
  [CxResultCode.DIAMETER_ERROR_IDENTITY_NOT_REGISTERED]: CxOutcome.NOT_REGISTERED,
  [CxResultCode.DIAMETER_ERROR_ROAMING_NOT_ALLOWED]: CxOutcome.REJECTED,
  [CxResultCode.DIAMETER_ERROR_IDENTITY_ALREADY_REGISTERED]: CxOutcome.REJECTED,
  [CxResultCode.DIAMETER_ERROR_AUTH_SCHEME_NOT_SUPPORTED]: CxOutcome.REJECTED,
};

const BASE_OUTCOMES: Record<number, CxOutcome> = {
  [ResultCode.DIAMETER_UNABLE_TO_DELIVER]: CxOutcome.UNREACHABLE,
  [ResultCode.DIAMETER_REALM_NOT_SERVED]: CxOutcome.UNREACHABLE,
  [ResultCode.DIAMETER_LOOP_DETECTED]: CxOutcome.UNREACHABLE,
  [ResultCode.DIAMETER_TOO_BUSY]: CxOutcome.UNREACHABLE,
  [ResultCode.DIAMETER_AUTHORIZATION_REJECTED]: CxOutcome.REJECTED,
};

export const failure = (detail: string): CxResult => ({ outcome: CxOutcome.FAILED, detail });

/** Open5GS sends the base protocol's 5004 and 5005 as experimental results. Where Cx's own meaning cannot apply, that is what they are. */
function misplacedBaseCode(avps: readonly Avp[], aboutLocation: boolean): CxResult | undefined {
  const code = experimentalCodeIn(avps);
  const misplaced =
    code === CxResultCode.DIAMETER_ERROR_ROAMING_NOT_ALLOWED
      ? !aboutLocation
      : code === CxResultCode.DIAMETER_ERROR_IDENTITY_ALREADY_REGISTERED && (aboutLocation || !Cx.ServerName.in(avps));
  return misplaced ? failure(`experimental result ${code}: the HSS may find an AVP missing or invalid`) : undefined;
}

/** `aboutLocation` is set for a UAA or an LIA. */
export function readResult(avps: readonly Avp[], aboutLocation = false): CxResult {
  const misplaced = misplacedBaseCode(avps, aboutLocation);
  if (misplaced) return misplaced;
  const experimental = experimentalCodeIn(avps);
  const code = experimental ?? Base.ResultCode.in(avps);
  if (code === undefined) return failure('the answer has no result code');
  const [names, outcomes] =
    experimental === undefined ? [ResultCode, BASE_OUTCOMES] : [CxResultCode, EXPERIMENTAL_OUTCOMES];
  const outcome = code >= 2000 && code < 3000 ? CxOutcome.SUCCESS : (outcomes[code] ?? CxOutcome.FAILED);
  const unableToComply = experimental === undefined && code === ResultCode.DIAMETER_UNABLE_TO_COMPLY;
  const schemeNotSupported = experimental === CxResultCode.DIAMETER_ERROR_AUTH_SCHEME_NOT_SUPPORTED;
  return {
    outcome,
    detail: describeCode(names, code),
    ...(unableToComply && { unableToComply }),
    ...(schemeNotSupported && { schemeNotSupported }),
  };
}
