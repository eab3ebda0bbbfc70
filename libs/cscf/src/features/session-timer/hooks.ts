import { Rejection, type SipMessage, type SipRequest, type SipResponse } from '@cordboard/sip';
import { isTargetRefresh } from '../../dialog/identity';
import type { CommonHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import { Slot } from '../../state/slot';

/** The interval that the sender would keep alone, should the other end know no session timers. */
const OWED_SECONDS = new Slot<number>();

/** Zero if it is absent or cannot be read. */
const secondsIn = (message: SipMessage, header: string): number =>
  Number(/^\d{1,10}(?=[ \t;]|$)/.exec(message.get(header) ?? '')?.[0] ?? 0);

const supportsTimer = (request: SipRequest): boolean =>
  request.list('Supported').includes('timer') || request.list('Require').includes('timer');

/** RFC 4028 8.1: asks for a session timer, and refuses one that is too short if the sender can do better. */
function requestTimer({ sessions }: CscfSettings, request: SipRequest): void {
  const [interval, floor] = [secondsIn(request, 'Session-Expires'), secondsIn(request, 'Min-SE')];
  if (!interval && sessions.requestTimer)
    request.set('Session-Expires', String(Math.max(sessions.expiresSeconds, floor)));
  if (!interval || interval >= sessions.minSeconds) return;
  const minimum = String(Math.max(sessions.minSeconds, floor));
  if (supportsTimer(request)) {
    const headers = [{ name: 'Min-SE', values: [minimum] }];
    throw new Rejection(422, 'RFC 4028 8.1', `Session-Expires is below ${minimum} s`, { headers });
  }
  request.set('Min-SE', minimum).set('Session-Expires', request.get('Session-Expires')?.replace(/^\d+/, minimum) ?? '');
}

/** RFC 4028 8. An UPDATE outside a dialog refreshes nothing. */
export const sessionTimer = ({ settings }: { readonly settings: CscfSettings }): CommonHooks => ({
  onRequest(request) {
    if (request.method === 'INVITE' || (request.method === 'UPDATE' && request.to.params.has('tag')))
      requestTimer(settings, request);
  },
  onBranch({ request, context }) {
    if (isTargetRefresh(request.method) && supportsTimer(request))
      OWED_SECONDS.set(context, secondsIn(request, 'Session-Expires'));
  },
  // 8.2
  onResponse(response, branch) {
    const owed = OWED_SECONDS.get(branch);
    if (!owed || response.status < 200 || response.status >= 300 || response.has('Session-Expires')) return;
    response.set('Session-Expires', `${owed};refresher=uac`);
    if (!response.list('Require').includes('timer')) response.append('Require', 'timer');
  },
});

/** How long the session lasts that a 2xx begins or refreshes: TS 24.229 5.4.5.3. No callee can go below our minimum. */
export function sessionLengthMs({ sessions }: CscfSettings, response: SipResponse): number {
  const interval = secondsIn(response, 'Session-Expires');
  return 1000 * (interval ? Math.max(interval, sessions.minSeconds) : sessions.maxAgeSeconds);
}
