import { AvpKind, Grouped, IpAddress, OctetString, Unsigned32, Utf8String } from '../codec/avp';

/** RFC 6733 2.4. */
export const RELAY_APPLICATION = 0xffff_ffff;

/** RFC 6733 3.1: the commands between two peers. */
export const Command = {
  capabilitiesExchange: 257,
  deviceWatchdog: 280,
  disconnectPeer: 282,
} as const;

/** RFC 6733 4.5. */
export const Base = {
  UserName: new AvpKind(1, Utf8String),
  ProxyState: new AvpKind(33, OctetString),
  EventTimestamp: new AvpKind(55, Unsigned32),
  HostIpAddress: new AvpKind(257, IpAddress),
  AuthApplicationId: new AvpKind(258, Unsigned32),
  AcctApplicationId: new AvpKind(259, Unsigned32),
  VendorSpecificApplicationId: new AvpKind(260, Grouped),
  RedirectHostUsage: new AvpKind(261, Unsigned32),
  RedirectMaxCacheTime: new AvpKind(262, Unsigned32),
  SessionId: new AvpKind(263, Utf8String),
  OriginHost: new AvpKind(264, Utf8String),
  SupportedVendorId: new AvpKind(265, Unsigned32),
  VendorId: new AvpKind(266, Unsigned32),
  FirmwareRevision: new AvpKind(267, Unsigned32, 0, false),
  ResultCode: new AvpKind(268, Unsigned32),
  ProductName: new AvpKind(269, Utf8String, 0, false),
  DisconnectCause: new AvpKind(273, Unsigned32),
  AuthSessionState: new AvpKind(277, Unsigned32),
  OriginStateId: new AvpKind(278, Unsigned32),
  FailedAvp: new AvpKind(279, Grouped),
  ProxyHost: new AvpKind(280, Utf8String),
  ErrorMessage: new AvpKind(281, Utf8String, 0, false),
  RouteRecord: new AvpKind(282, Utf8String),
  DestinationRealm: new AvpKind(283, Utf8String),
  ProxyInfo: new AvpKind(284, Grouped),
  RedirectHost: new AvpKind(292, Utf8String),
  DestinationHost: new AvpKind(293, Utf8String),
  OriginRealm: new AvpKind(296, Utf8String),
  ExperimentalResult: new AvpKind(297, Grouped),
  ExperimentalResultCode: new AvpKind(298, Unsigned32),
  InbandSecurityId: new AvpKind(299, Unsigned32),
  /** RFC 7944. */
  Drmp: new AvpKind(301, Unsigned32, 0, false),
};

/** RFC 6733 7.1. */
export const ResultCode = {
  DIAMETER_SUCCESS: 2001,
  DIAMETER_LIMITED_SUCCESS: 2002,
  DIAMETER_COMMAND_UNSUPPORTED: 3001,
  DIAMETER_UNABLE_TO_DELIVER: 3002,
  DIAMETER_REALM_NOT_SERVED: 3003,
  DIAMETER_TOO_BUSY: 3004,
  DIAMETER_LOOP_DETECTED: 3005,
  DIAMETER_REDIRECT_INDICATION: 3006,
  DIAMETER_APPLICATION_UNSUPPORTED: 3007,
  DIAMETER_INVALID_HDR_BITS: 3008,
  DIAMETER_UNKNOWN_PEER: 3010,
  DIAMETER_ELECTION_LOST: 4003,
  DIAMETER_AVP_UNSUPPORTED: 5001,
  DIAMETER_AUTHORIZATION_REJECTED: 5003,
  DIAMETER_INVALID_AVP_VALUE: 5004,
  DIAMETER_MISSING_AVP: 5005,
  DIAMETER_AVP_OCCURS_TOO_MANY_TIMES: 5009,
  DIAMETER_NO_COMMON_APPLICATION: 5010,
  DIAMETER_UNABLE_TO_COMPLY: 5012,
  DIAMETER_INVALID_AVP_LENGTH: 5014,
} as const;

/** RFC 6733 7.1.3: these concern one hop, and go out with the E flag. */
export const isProtocolError = (code: number): boolean => code >= 3000 && code < 4000;

/** RFC 6733 5.4.3. */
export const DisconnectCause = { REBOOTING: 0, BUSY: 1, DO_NOT_WANT_TO_TALK_TO_YOU: 2 } as const;

export function describeCode(codes: Record<string, number>, code: number): string {
  return `${Object.keys(codes).find((name) => codes[name] === code) ?? 'result'} (${code})`;
}

/** RFC 6733 8.11. */
export const AuthSessionState = { STATE_MAINTAINED: 0, NO_STATE_MAINTAINED: 1 } as const;
