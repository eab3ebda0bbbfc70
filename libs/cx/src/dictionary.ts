import {
  type Avp,
  AvpKind,
  Base,
  type DataType,
  Dictionary,
  Grouped,
  OctetString,
  Unsigned32,
  Utf8String,
} from '@cordboard/diameter';

export const VENDOR_3GPP = 10_415;
const VENDOR_ETSI = 13_019;

/** TS 29.229 6.1. */
export const CxCommand = {
  userAuthorization: 300,
  serverAssignment: 301,
  locationInfo: 302,
  multimediaAuth: 303,
  registrationTermination: 304,
  pushProfile: 305,
} as const;

/** Part of a SIP message, with one character per byte. */
const SipText: DataType<string> = {
  encode: (value) => Buffer.from(value, 'latin1'),
  decode: (data) => data.toString('latin1'),
};

/** TS 29.229 6.3, and the digest AVPs that it takes from RFC 4740, and those of the bundled schemes. */
export const Cx = {
  FramedIpAddress: new AvpKind(8, OctetString),
  FramedInterfaceId: new AvpKind(96, OctetString),
  FramedIpv6Prefix: new AvpKind(97, OctetString),
  LineIdentifier: new AvpKind(500, Utf8String, VENDOR_ETSI, false),
  DigestRealm: new AvpKind(104, Utf8String),
  DigestQop: new AvpKind(110, Utf8String),
  DigestAlgorithm: new AvpKind(111, Utf8String),
  DigestHa1: new AvpKind(121, OctetString),
  VisitedNetworkIdentifier: new AvpKind(600, Utf8String, VENDOR_3GPP),
  PublicIdentity: new AvpKind(601, Utf8String, VENDOR_3GPP),
  ServerName: new AvpKind(602, Utf8String, VENDOR_3GPP),
  ServerCapabilities: new AvpKind(603, Grouped, VENDOR_3GPP),
  MandatoryCapability: new AvpKind(604, Unsigned32, VENDOR_3GPP),
  OptionalCapability: new AvpKind(605, Unsigned32, VENDOR_3GPP),
  UserData: new AvpKind(606, OctetString, VENDOR_3GPP),
  SipNumberAuthItems: new AvpKind(607, Unsigned32, VENDOR_3GPP),
  SipAuthenticationScheme: new AvpKind(608, Utf8String, VENDOR_3GPP),
  SipAuthenticate: new AvpKind(609, OctetString, VENDOR_3GPP),
  SipAuthorization: new AvpKind(610, OctetString, VENDOR_3GPP),
  SipAuthenticationContext: new AvpKind(611, OctetString, VENDOR_3GPP),
  SipAuthDataItem: new AvpKind(612, Grouped, VENDOR_3GPP),
  SipItemNumber: new AvpKind(613, Unsigned32, VENDOR_3GPP),
  ServerAssignmentType: new AvpKind(614, Unsigned32, VENDOR_3GPP),
  DeregistrationReason: new AvpKind(615, Grouped, VENDOR_3GPP),
  ReasonCode: new AvpKind(616, Unsigned32, VENDOR_3GPP),
  ReasonInfo: new AvpKind(617, Utf8String, VENDOR_3GPP),
  ChargingInformation: new AvpKind(618, Grouped, VENDOR_3GPP),
  PrimaryEventChargingFunctionName: new AvpKind(619, Utf8String, VENDOR_3GPP),
  SecondaryEventChargingFunctionName: new AvpKind(620, Utf8String, VENDOR_3GPP),
  PrimaryChargingCollectionFunctionName: new AvpKind(621, Utf8String, VENDOR_3GPP),
  SecondaryChargingCollectionFunctionName: new AvpKind(622, Utf8String, VENDOR_3GPP),
  UserAuthorizationType: new AvpKind(623, Unsigned32, VENDOR_3GPP),
  UserDataAlreadyAvailable: new AvpKind(624, Unsigned32, VENDOR_3GPP),
  ConfidentialityKey: new AvpKind(625, OctetString, VENDOR_3GPP),
  IntegrityKey: new AvpKind(626, OctetString, VENDOR_3GPP),
  SupportedFeatures: new AvpKind(628, Grouped, VENDOR_3GPP, false),
  FeatureListId: new AvpKind(629, Unsigned32, VENDOR_3GPP, false),
  FeatureList: new AvpKind(630, Unsigned32, VENDOR_3GPP, false),
  AssociatedIdentities: new AvpKind(632, Grouped, VENDOR_3GPP, false),
  OriginatingRequest: new AvpKind(633, Unsigned32, VENDOR_3GPP),
  WildcardedPublicIdentity: new AvpKind(634, Utf8String, VENDOR_3GPP, false),
  SipDigestAuthenticate: new AvpKind(635, Grouped, VENDOR_3GPP, false),
  UarFlags: new AvpKind(637, Unsigned32, VENDOR_3GPP, false),
  LooseRouteIndication: new AvpKind(638, Unsigned32, VENDOR_3GPP, false),
  ScscfRestorationInfo: new AvpKind(639, Grouped, VENDOR_3GPP, false),
  Path: new AvpKind(640, SipText, VENDOR_3GPP, false),
  Contact: new AvpKind(641, SipText, VENDOR_3GPP, false),
  SubscriptionInfo: new AvpKind(642, Grouped, VENDOR_3GPP, false),
  CallIdSipHeader: new AvpKind(643, SipText, VENDOR_3GPP, false),
  FromSipHeader: new AvpKind(644, SipText, VENDOR_3GPP, false),
  ToSipHeader: new AvpKind(645, SipText, VENDOR_3GPP, false),
  RecordRoute: new AvpKind(646, SipText, VENDOR_3GPP, false),
  AssociatedRegisteredIdentities: new AvpKind(647, Grouped, VENDOR_3GPP, false),
  MultipleRegistrationIndication: new AvpKind(648, Unsigned32, VENDOR_3GPP, false),
  RestorationInfo: new AvpKind(649, Grouped, VENDOR_3GPP, false),
  SessionPriority: new AvpKind(650, Unsigned32, VENDOR_3GPP, false),
  IdentityWithEmergencyRegistration: new AvpKind(651, Grouped, VENDOR_3GPP, false),
  PrivilegedSenderIndication: new AvpKind(652, Unsigned32, VENDOR_3GPP, false),
  LiaFlags: new AvpKind(653, Unsigned32, VENDOR_3GPP, false),
  InitialCseqSequenceNumber: new AvpKind(654, Unsigned32, VENDOR_3GPP, false),
  SarFlags: new AvpKind(655, Unsigned32, VENDOR_3GPP, false),
  AllowedWafWwsfIdentities: new AvpKind(656, Grouped, VENDOR_3GPP, false),
  WebRtcAuthenticationFunctionName: new AvpKind(657, Utf8String, VENDOR_3GPP, false),
  WebRtcWebServerFunctionName: new AvpKind(658, Utf8String, VENDOR_3GPP, false),
  RtrFlags: new AvpKind(659, Unsigned32, VENDOR_3GPP, false),
  /** Seconds since 1900. */
  RegistrationTimeOut: new AvpKind(661, Unsigned32, VENDOR_3GPP, false),
};

export const cxDictionary = new Dictionary(Cx);

/** TS 29.229 6.2: the values of Experimental-Result-Code. */
export const CxResultCode = {
  DIAMETER_FIRST_REGISTRATION: 2001,
  DIAMETER_SUBSEQUENT_REGISTRATION: 2002,
  DIAMETER_UNREGISTERED_SERVICE: 2003,
  DIAMETER_SUCCESS_SERVER_NAME_NOT_STORED: 2004,
  DIAMETER_ERROR_USER_UNKNOWN: 5001,
  DIAMETER_ERROR_IDENTITIES_DONT_MATCH: 5002,
  DIAMETER_ERROR_IDENTITY_NOT_REGISTERED: 5003,
  DIAMETER_ERROR_ROAMING_NOT_ALLOWED: 5004,
  DIAMETER_ERROR_IDENTITY_ALREADY_REGISTERED: 5005,
  DIAMETER_ERROR_AUTH_SCHEME_NOT_SUPPORTED: 5006,
  DIAMETER_ERROR_IN_ASSIGNMENT_TYPE: 5007,
  DIAMETER_ERROR_TOO_MUCH_DATA: 5008,
  DIAMETER_ERROR_NOT_SUPPORTED_USER_DATA: 5009,
  DIAMETER_ERROR_FEATURE_UNSUPPORTED: 5011,
  DIAMETER_ERROR_SERVING_NODE_FEATURE_UNSUPPORTED: 5012,
} as const;

/** TS 29.229 6.3.17. */
export const ReasonCode = {
  PERMANENT_TERMINATION: 0,
  NEW_SERVER_ASSIGNED: 1,
  SERVER_CHANGE: 2,
  REMOVE_S_CSCF: 3,
} as const;

/** TS 29.229 6.3.9. */
export const Scheme = {
  aka: 'Digest-AKAv1-MD5',
  digest: 'SIP Digest',
  nass: 'NASS-Bundled',
  gprs: 'Early-IMS-Security',
} as const;

/** TS 29.229 6.3.24. */
export const UserAuthorizationType = { REGISTRATION: 0, DE_REGISTRATION: 1, REGISTRATION_AND_CAPABILITIES: 2 } as const;

/** TS 29.229 6.3.63: the bit in SAR-Flags. */
export const PCSCF_RESTORATION_INDICATION = 1;

/** TS 29.229 table 7.1.1: the bits of feature list 1. */
export const Feature = { SiFC: 1, AliasInd: 2, IMSRestorationInd: 4, PcscfRestoration: 8 } as const;
const FEATURE_LIST_ID = 1;

/** Without the M flag, so that a peer which lacks a feature still serves the request: TS 29.229 7.2.1. */
export const supportedFeatures = (features: number): Avp =>
  Cx.SupportedFeatures.of([
    Base.VendorId.of(VENDOR_3GPP),
    Cx.FeatureListId.of(FEATURE_LIST_ID),
    Cx.FeatureList.of(features),
  ]);

export const supportsFeature = (avps: readonly Avp[], feature: number): boolean =>
  Cx.SupportedFeatures.allIn(avps).some(
    (list) => Cx.FeatureListId.in(list) === FEATURE_LIST_ID && ((Cx.FeatureList.in(list) ?? 0) & feature) !== 0,
  );

export const experimentalResult = (code: number): Avp =>
  Base.ExperimentalResult.of([Base.VendorId.of(VENDOR_3GPP), Base.ExperimentalResultCode.of(code)]);

export const experimentalCodeIn = (avps: readonly Avp[]): number | undefined =>
  Base.ExperimentalResultCode.in(Base.ExperimentalResult.in(avps));
