import type { SipRequest } from '@cordboard/sip';

/** TS 24.229 5.2.6.3: the Service-Route applies, whatever route the phone has chosen. */
export function admitInitialFromPhone(request: SipRequest): void {
  request.remove('Route');
}

/** Inside a dialog, a phone's claim to priority meets no profile to be checked against. */
export function admitSubsequentFromPhone(request: SipRequest): void {
  request.remove('Resource-Priority');
}
