import { CxOutcome, type ServerAssignmentAnswer, type ServerLocation, type UserData } from '@cordboard/contracts';
import { type Avp, Base, describeCode } from '@cordboard/diameter';
import { Cx, CxResultCode, experimentalCodeIn, Feature, supportsFeature } from './dictionary';
import { oneLine } from './one-line';
import { readRestoration } from './restoration-info';
import { readResult } from './results';

const PSI_DIRECT_ROUTING = 1;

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
  const code = experimentalCodeIn(avps);
  // This is how Open5GS reports an unknown user.
  if (code === CxResultCode.DIAMETER_SUCCESS_SERVER_NAME_NOT_STORED && !location.serverName) {
    return { ...location, result: { outcome: CxOutcome.USER_UNKNOWN, detail: describeCode(CxResultCode, code) } };
  }
  return location;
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
  const [result, code, restoration] = [readResult(avps), experimentalCodeIn(avps), readRestoration(avps)];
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
