import {
  CxOutcome,
  type CxResult,
  type MultimediaAuthAnswer,
  type ServerAssignmentAnswer,
  type ServerLocation,
  type UserData,
} from '@cordboard/contracts';
import {
  type Avp,
  Base,
  Cx,
  CxResultCode,
  describeCode,
  Feature,
  ResultCode,
  Scheme,
  supportsFeature,
} from '@cordboard/diameter';
import { computeHa1 } from '@cordboard/sip';
import { readRestoration } from './restoration-info';

const PSI_DIRECT_ROUTING = 1;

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

/** For text that may end up in a SIP header. */
const oneLine = (text = ''): string => text.replace(/\p{Cc}/gu, '');

const experimentalCode = (avps: readonly Avp[]): number | undefined =>
  Base.ExperimentalResultCode.in(Base.ExperimentalResult.in(avps));

/** Open5GS sends the base protocol's 5004 and 5005 as experimental results. Where Cx's own meaning cannot apply, that is what they are. */
function misplacedBaseCode(avps: readonly Avp[], aboutLocation: boolean): CxResult | undefined {
  const code = experimentalCode(avps);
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
  const experimental = experimentalCode(avps);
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

/** UAA. */
export function readServerLocation(avps: readonly Avp[]): ServerLocation {
  const capabilities = Cx.ServerCapabilities.in(avps);
  return {
    result: readResult(avps, true),
    serverName: oneLine(Cx.ServerName.in(avps)).trim(),
    wildcardedIdentity: oneLine(Cx.WildcardedPublicIdentity.in(avps)),
    capabilities: capabilities && {
      mandatory: Cx.MandatoryCapability.allIn(capabilities),
      optional: Cx.OptionalCapability.allIn(capabilities),
      serverNames: Cx.ServerName.allIn(capabilities).flatMap((name) => oneLine(name).trim() || []),
    },
    directRouting: ((Cx.LiaFlags.in(avps) ?? 0) & PSI_DIRECT_ROUTING) !== 0,
  };
}

/** LIA. */
export function readLocationInfo(avps: readonly Avp[]): ServerLocation {
  const location = readServerLocation(avps);
  const code = experimentalCode(avps);
  // This is how Open5GS reports an unknown user.
  if (code === CxResultCode.DIAMETER_SUCCESS_SERVER_NAME_NOT_STORED && !location.serverName) {
    return { ...location, result: { outcome: CxOutcome.USER_UNKNOWN, detail: describeCode(CxResultCode, code) } };
  }
  return location;
}

const noVector = (detail: string): MultimediaAuthAnswer => ({ result: failure(detail), vector: undefined });

type Vector = MultimediaAuthAnswer['vector'];

function akaVector(item: readonly Avp[]): Vector {
  const [challenge, xres] = [Cx.SipAuthenticate.in(item), Cx.SipAuthorization.in(item)];
  const [ck, ik] = [Cx.ConfidentialityKey.in(item), Cx.IntegrityKey.in(item)];
  return challenge && challenge.length >= 32 && xres?.length && ck && ik
    ? { $case: 'aka', aka: { challenge, xres, ck, ik } }
    : undefined;
}

function digestVector(item: readonly Avp[]): Vector {
  const digest = Cx.SipDigestAuthenticate.in(item);
  // It is 32 hex digits, but some HSSs send the 16 bytes.
  const raw = Cx.DigestHa1.in(digest);
  const ha1 = raw?.toString(raw.length === 16 ? 'hex' : 'latin1').toLowerCase() ?? '';
  const [realm = '', algorithm = '', qop = ''] = [Cx.DigestRealm, Cx.DigestAlgorithm, Cx.DigestQop].map((kind) =>
    oneLine(kind.in(digest)),
  );
  return /^[\da-f]{32}$/.test(ha1) ? { $case: 'digest', digest: { realm, algorithm, qop, ha1 } } : undefined;
}

function gprsVector(item: readonly Avp[]): Vector {
  const [ipv4, ipv6] = [Cx.FramedIpAddress.in(item), Cx.FramedIpv6Prefix.in(item)];
  const networks = ipv4?.length === 4 ? [`${ipv4.join('.')}/32`] : [];
  // RFC 3162 2.3: a reserved byte, the length in bits, and as much of the prefix as that takes.
  const bits = ipv6?.[1] ?? 0;
  if (ipv6 && bits > 0 && bits <= 128) {
    networks.push(
      `${Buffer.concat([ipv6.subarray(2)], 16)
        .toString('hex')
        .replace(/.{4}(?=.)/g, '$&:')}/${bits}`,
    );
  }
  return { $case: 'gprs', gprs: { networks } };
}

/** Whom a challenge is for. */
export interface Account {
  readonly privateIdentity: string;
  readonly realm: string;
}

/** The password itself, which from PyHSS is the SIM key. Only its H(A1) leaves this process. */
function passwordVector(item: readonly Avp[], { privateIdentity, realm }: Account): Vector {
  const password = Cx.SipAuthorization.in(item);
  if (!password?.length) return undefined;
  const ha1 = computeHa1(privateIdentity, realm, password);
  return { $case: 'digest', digest: { realm, algorithm: 'MD5', qop: 'auth', ha1 } };
}

const VECTOR_READERS = new Map<string, (item: readonly Avp[], account: Account) => Vector>([
  [Scheme.aka.toLowerCase(), akaVector],
  ['digest-akav2-sha-256', akaVector],
  [Scheme.digest.toLowerCase(), digestVector],
  ['digest-md5', passwordVector],
  [Scheme.nass.toLowerCase(), (item) => ({ $case: 'nass', nass: { lines: Cx.LineIdentifier.allIn(item) } })],
  [Scheme.gprs.toLowerCase(), gprsVector],
]);

/** MAA. The scheme of the answer decides, whatever was asked for. */
export function readMultimediaAuth(avps: readonly Avp[], account: Account): MultimediaAuthAnswer {
  const result = readResult(avps);
  if (result.outcome !== CxOutcome.SUCCESS) return { result, vector: undefined };
  const item = Cx.SipAuthDataItem.in(avps) ?? [];
  const scheme = Cx.SipAuthenticationScheme.in(item) ?? '';
  const read = VECTOR_READERS.get(scheme.toLowerCase());
  if (!read) return noVector(`the scheme ${JSON.stringify(scheme)} is not supported`);
  const vector = read(item, account);
  return vector ? { result, vector } : noVector(`the ${scheme} vector is incomplete`);
}

/** Of an SAA or a PPR. */
export function readUserData(avps: readonly Avp[]): UserData {
  const charging = Cx.ChargingInformation.in(avps);
  const names = (...kinds: (typeof Cx.ServerName)[]): string[] =>
    kinds.flatMap((kind) => oneLine(kind.in(charging)) || []);
  const privileged = Cx.PrivilegedSenderIndication.in(avps);
  const web = Cx.AllowedWafWwsfIdentities.in(avps);
  return {
    profileXml: Cx.UserData.in(avps) ?? Buffer.alloc(0),
    chargingCollectionFunctions: names(
      Cx.PrimaryChargingCollectionFunctionName,
      Cx.SecondaryChargingCollectionFunctionName,
    ),
    eventChargingFunctions: names(Cx.PrimaryEventChargingFunctionName, Cx.SecondaryEventChargingFunctionName),
    privilegedSender: privileged === undefined ? undefined : privileged === 1,
    looseRoute: Cx.LooseRouteIndication.in(avps) === 1,
    ...(supportsFeature(avps, Feature.PcscfRestoration) && { restoresPcscf: true }),
    allowedWebFunctions: web && {
      wafs: Cx.WebRtcAuthenticationFunctionName.allIn(web),
      wwsfs: Cx.WebRtcWebServerFunctionName.allIn(web),
    },
  };
}

/** SAA. */
export function readServerAssignment(avps: readonly Avp[]): ServerAssignmentAnswer {
  const [result, code, restoration] = [readResult(avps), experimentalCode(avps), readRestoration(avps)];
  // TS 29.228 6.1.2.1: this error brings the profile and the restoration data of a user who is still registered.
  const alreadyRegistered = code === CxResultCode.DIAMETER_ERROR_IN_ASSIGNMENT_TYPE && restoration.length > 0;
  const elsewhere = code === CxResultCode.DIAMETER_ERROR_IDENTITY_ALREADY_REGISTERED;
  return {
    result: alreadyRegistered ? { ...result, outcome: CxOutcome.SUCCESS } : result,
    userData: readUserData(avps),
    privateIdentity: Base.UserName.in(avps) ?? '',
    otherServer: elsewhere ? oneLine(Cx.ServerName.in(avps)).trim() : '',
    restoration,
    alreadyRegistered,
    registeredIdentities: Base.UserName.allIn(Cx.AssociatedRegisteredIdentities.in(avps) ?? []),
    restores: supportsFeature(avps, Feature.IMSRestorationInd),
  };
}
