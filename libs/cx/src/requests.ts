import {
  AssignmentType,
  type LocationInfoRequest,
  type MultimediaAuthRequest,
  type ServerAssignmentRequest,
  type UserAuthorizationRequest,
} from '@cordboard/contracts';
import { type Avp, Base } from '@cordboard/diameter';
import { Cx, Feature, PCSCF_RESTORATION_INDICATION, supportedFeatures, UserAuthorizationType } from './dictionary';
import { writeRestoration } from './restoration-info';

const { REGISTRATION, DE_REGISTRATION, REGISTRATION_AND_CAPABILITIES } = UserAuthorizationType;
const NO_ASSIGNMENT = 0;
const MULTIPLE_REGISTRATION = 1;
const EMERGENCY_REGISTRATION = 1;
const ORIGINATING = 0;

/** TS 29.228 6.1.1.1 and 6.1.4.1: the HSS then lets another S-CSCF take the user over. */
const RESELECTION = [
  supportedFeatures(Feature.IMSRestorationInd),
  Cx.UserAuthorizationType.of(REGISTRATION_AND_CAPABILITIES),
];

const user = (request: { privateIdentity: string; publicIdentity: string }): Avp[] => [
  ...(request.privateIdentity ? [Base.UserName.of(request.privateIdentity)] : []),
  Cx.PublicIdentity.of(request.publicIdentity),
];

/** TS 29.229 6.1.1. */
export const uar = (request: UserAuthorizationRequest): Avp[] => [
  ...user(request),
  Cx.VisitedNetworkIdentifier.of(request.visitedNetwork),
  ...(request.reselection
    ? RESELECTION
    : [Cx.UserAuthorizationType.of(request.deregistration ? DE_REGISTRATION : REGISTRATION)]),
  ...(request.emergency ? [Cx.UarFlags.of(EMERGENCY_REGISTRATION)] : []),
];

/** TS 29.229 6.1.3. */
export const sar = (request: ServerAssignmentRequest, serverName: string, features: Avp): Avp[] => [
  ...user(request),
  features,
  ...(request.wildcardedIdentity ? [Cx.WildcardedPublicIdentity.of(request.wildcardedIdentity)] : []),
  Cx.ServerName.of(serverName),
  Cx.ServerAssignmentType.of(request.type === AssignmentType.NO_ASSIGNMENT ? NO_ASSIGNMENT : request.type),
  Cx.UserDataAlreadyAvailable.of(Number(request.userDataAvailable)),
  ...(request.restoration ? [writeRestoration(request.restoration)] : []),
  ...(request.multipleRegistration ? [Cx.MultipleRegistrationIndication.of(MULTIPLE_REGISTRATION)] : []),
  ...(request.restorePcscf ? [Cx.SarFlags.of(PCSCF_RESTORATION_INDICATION)] : []),
];

/** TS 29.229 6.1.5. */
export const lir = (request: LocationInfoRequest): Avp[] => [
  ...(request.originating ? [Cx.OriginatingRequest.of(ORIGINATING)] : []),
  Cx.PublicIdentity.of(request.publicIdentity),
  ...(request.reselection ? RESELECTION : []),
];

/** TS 29.229 6.1.7. Open5GS reads any SIP-Authorization as a resynchronisation, even an empty one. */
export const mar = (request: MultimediaAuthRequest, serverName: string): Avp[] => [
  ...user(request),
  Cx.SipAuthDataItem.of([
    Cx.SipAuthenticationScheme.of(request.scheme),
    ...(request.resynchronisation.length > 0 ? [Cx.SipAuthorization.of(request.resynchronisation)] : []),
  ]),
  Cx.SipNumberAuthItems.of(1),
  Cx.ServerName.of(serverName),
];
