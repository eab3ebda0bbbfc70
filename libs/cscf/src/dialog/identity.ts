import { hash } from 'node:crypto';
import { ifWellFormed, type SipMessage, type Uri } from '@cordboard/sip';

export const fromTagOf = (message: SipMessage): string => message.from.params.get('tag') ?? '';
export const toTagOf = (message: SipMessage): string => message.to.params.get('tag') ?? '';

/** The same from either end: RFC 3261 12. The log keeps a dialog under it, so it must never change. */
export function dialogIdOf(message: SipMessage): string {
  const from = fromTagOf(message);
  const to = toTagOf(message);
  return hash('sha256', `${message.callId} ${from < to ? `${from} ${to}` : `${to} ${from}`}`).slice(0, 24);
}

export const contactOf = (message: SipMessage): Uri | undefined =>
  ifWellFormed(() => message.addresses('Contact'))?.[0]?.uri;

export const isTargetRefresh = (method: string): boolean => method === 'INVITE' || method === 'UPDATE';
