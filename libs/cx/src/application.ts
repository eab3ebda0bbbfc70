import { type Application, AuthSessionState, Base } from '@cordboard/diameter';
import { Cx, CxResultCode, experimentalCodeIn, VENDOR_3GPP } from './dictionary';

/** TS 29.229 6. */
export const CX_APPLICATION = 16_777_216;

export const CX_APPLICATION_ID = Base.VendorSpecificApplicationId.of([
  Base.VendorId.of(VENDOR_3GPP),
  Base.AuthApplicationId.of(CX_APPLICATION),
]);

/** In every Cx message, after the Session-Id. Each session is one request. */
export const CX_PREAMBLE = [CX_APPLICATION_ID, Base.AuthSessionState.of(AuthSessionState.NO_STATE_MAINTAINED)];

export const cxApplication: Application = {
  id: CX_APPLICATION,
  name: 'Cx',
  serverName: 'HSS',
  advertisement: CX_APPLICATION_ID,
  vendors: [VENDOR_3GPP],
  avps: Cx,
  requestAvps: CX_PREAMBLE,
  errorAnswerAvps: () => CX_PREAMBLE,
  // The user may have moved to another HSS.
  isMisdirected: ({ avps }) => experimentalCodeIn(avps) === CxResultCode.DIAMETER_ERROR_USER_UNKNOWN,
};
