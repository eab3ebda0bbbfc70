import type { DebugSession, PublicIdentity, Subscription } from '@cordboard/contracts';
import { activeDebug } from '@cordboard/cscf';
import { idOf } from '@cordboard/event-log';
import { escapeXml } from '@cordboard/xml';
import type { Committed } from '../set/committed';
import { watchedIdentities } from '../set/watchers/watched';
import { secondsLeft } from '../success/headers';
import { element, xmlDocument } from './xml';

export const DEBUGINFO = 'application/debuginfo+xml';

function group(name: string, leaves: Record<string, string | undefined>): string {
  const content = Object.entries(leaves)
    .map(([leaf, value]) => (value ? element(leaf, {}, escapeXml(value)) : ''))
    .join('');
  return content && element(name, {}, content);
}

const dateTime = (at: number | undefined): string => (at ? new Date(at).toISOString() : '');

function session(one: DebugSession): string {
  const { method, from, to, icsi, iari } = one;
  const period = one.stopAfterSeconds ? `PT${one.stopAfterSeconds}S` : '';
  const parts = [
    group('start-trigger', { method, from, to, icsi, iari, time: dateTime(one.startAt), 'debug-id': one.startDebugId }),
    group('stop-trigger', { time: dateTime(one.stopAt), 'time-period': period, reason: one.stopReason }),
    group('control', { interface: one.interface, 'trace-depth': one.depth, 'debug-id': one.debugId }),
  ];
  return element('session', { id: one.id }, parts.join(''));
}

function configuration(identity: PublicIdentity, now: number): string {
  const debug = activeDebug(identity, now);
  if (!debug) return '';
  const expires = debug.expiresAt ? secondsLeft(debug, now) : undefined;
  const attributes = { aor: identity.uri, id: idOf(identity.key).slice(0, 12), state: 'active', expires };
  return element('debugconfig', attributes, debug.sessions.map(session).join(''));
}

/** 5.4.2.1.4: the full state, in which a configuration that has ended is absent. */
export function debuginfo({ state, at }: Committed, subscription: Subscription): string {
  const content = watchedIdentities(state.profiles, subscription).map((identity) => configuration(identity, at));
  const attributes = {
    xmlns: 'urn:ietf:params:xml:ns:debuginfo',
    version: subscription.notifications - 1,
    state: 'full',
  };
  return xmlDocument(element('debuginfo', attributes, content.join('')));
}
