import { DIALOG_LIFETIME_MS } from '@cordboard/event-log';
import type { Settings } from '@cordboard/settings';
import type { SipMessage, SipRequest, SipResponse } from '@cordboard/sip';
import type { Refusal } from '../ports';

/** Zero if it is absent or cannot be read. */
const secondsIn = (message: SipMessage, header: string): number =>
  Number(/^\d{1,10}(?=[ \t;]|$)/.exec(message.get(header) ?? '')?.[0] ?? 0);

const refreshesSession = ({ method }: SipRequest): boolean => method === 'INVITE' || method === 'UPDATE';
const supportsTimer = (request: SipRequest): boolean =>
  request.list('Supported').includes('timer') || request.list('Require').includes('timer');

/** RFC 4028 8.1: asks for a session timer, and refuses one that is too short if the sender can do better. */
export function requestSessionTimer({ sessions }: Settings, request: SipRequest): Refusal | undefined {
  if (!refreshesSession(request)) return undefined;
  const [interval, floor] = [secondsIn(request, 'Session-Expires'), secondsIn(request, 'Min-SE')];
  if (!interval && sessions.requestTimer)
    request.set('Session-Expires', String(Math.max(sessions.expiresSeconds, floor)));
  if (!interval || interval >= sessions.minSeconds) return undefined;
  const minimum = String(Math.max(sessions.minSeconds, floor));
  if (supportsTimer(request)) {
    const headers = [{ name: 'Min-SE', values: [minimum] }];
    return { status: 422, clause: 'RFC 4028 8.1', reason: `Session-Expires is below ${minimum} s`, headers };
  }
  request.set('Min-SE', minimum).set('Session-Expires', request.get('Session-Expires')?.replace(/^\d+/, minimum) ?? '');
  return undefined;
}

/** The interval that the sender would keep alone, should the other end know no session timers; or else zero. */
export const timerOwedTo = (request: SipRequest): number =>
  refreshesSession(request) && supportsTimer(request) ? secondsIn(request, 'Session-Expires') : 0;

/** RFC 4028 8.2, for a 2xx. */
export function completeSessionTimer(response: SipResponse, owed: number): void {
  if (!owed || response.has('Session-Expires')) return;
  response.set('Session-Expires', `${owed};refresher=uac`);
  if (!response.list('Require').includes('timer')) response.append('Require', 'timer');
}

/** When the session that a 2xx begins or refreshes counts as dead: TS 24.229 5.4.5.3. No callee can go below our minimum. */
export function sessionEnd({ sessions }: Settings, response: SipResponse, now: number): number {
  const interval = secondsIn(response, 'Session-Expires');
  const seconds = interval ? Math.max(interval, sessions.minSeconds) : sessions.maxAgeSeconds;
  return now + Math.min(1000 * seconds, DIALOG_LIFETIME_MS);
}
