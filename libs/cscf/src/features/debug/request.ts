import type { DebugSession } from '@cordboard/contracts';
import { candidateKeys } from '@cordboard/ims';
import { ifWellFormed, parseParams, parseUri, type SipRequest, type Uri } from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { featuresOf } from '../caller-preferences/feature-set';
import { activeDebug, debugEnd } from './configuration';

/** A trigger may leave the scheme out. */
function names({ settings }: Trip, trigger: string, uri: Uri): boolean {
  if (!trigger) return true;
  const scheme = /^(sips?|tel):/i.test(trigger) ? '' : trigger.includes('@') ? 'sip:' : 'tel:';
  const wanted = ifWellFormed(() => parseUri(scheme + trigger));
  const keysOf = (one: Uri): string[] => candidateKeys(one, settings.homeDomain);
  return !!wanted && keysOf(wanted).some((key) => keysOf(uri).includes(key));
}

/** TS 24.229 7.9.2 and 7.9.3: in a feature tag of Accept-Contact or Contact. */
function hasTag(request: SipRequest, tag: string, wanted: string): boolean {
  const preferences = ifWellFormed(() => request.list('Accept-Contact').map((value) => parseParams(value))) ?? [];
  const contacts = ifWellFormed(() => request.addresses('Contact').map(({ params }) => params)) ?? [];
  return [...preferences, ...contacts]
    .flatMap((params) => featuresOf(params).get(tag) ?? [])
    .some(({ negated, text }) => !negated && text === wanted.toLowerCase());
}

function usesService(request: SipRequest, icsi: string): boolean {
  const named = [...request.list('P-Asserted-Service'), ...request.list('P-Preferred-Service')];
  return named.some((one) => one.toLowerCase() === icsi.toLowerCase()) || hasTag(request, 'g.3gpp.icsi-ref', icsi);
}

/** All parts of the start trigger must hold, unless an earlier hop has marked the request for this session. */
function starts(trip: Trip, session: DebugSession): boolean {
  const { method, from, to, icsi, iari, startAt = 0, stopAt = Infinity, startDebugId, debugId } = session;
  const { request, ports } = trip;
  const isMarked = (id: string): boolean => request.get('P-Debug-ID')?.toLowerCase() === id.toLowerCase();
  if (ports.now() >= stopAt) return false;
  if (debugId && debugId !== startDebugId && isMarked(debugId)) return true;
  return (
    ports.now() >= startAt &&
    (!startDebugId || isMarked(startDebugId)) &&
    (!method || method === request.method) &&
    (!icsi || usesService(request, icsi)) &&
    (!iari || hasTag(request, 'g.3gpp.iari-ref', iari)) &&
    names(trip, from, request.from.uri) &&
    names(trip, to, request.to.uri)
  );
}

/** 5.4.3.2 step 17, and 5.4.3.3 steps 13B and 13C. The gateway does the logging, and sees to its end. */
export function applyDebugging(trip: Trip, { identity }: ServedUser, clause: string): void {
  const { ports, request, settings } = trip;
  if (!settings.debug.enabled) return;
  const configuration = identity.debug && activeDebug(identity, ports.now());
  const session = configuration?.sessions.find((one) => starts(trip, one));
  if (!session) {
    if (request.has('P-Debug-ID')) trip.note(clause, `P-Debug-ID matches no trace of ${identity.uri}, and is removed`);
    return void request.remove('P-Debug-ID');
  }
  const { id, stopAfterSeconds, stopReason, depth } = session;
  const debugId = session.debugId || session.startDebugId;
  request.set('P-Debug-ID', ...(debugId ? [debugId] : []));
  const stopAt = stopAfterSeconds ? ports.now() + 1000 * stopAfterSeconds : Number.MAX_SAFE_INTEGER;
  const until = Math.min(stopAt, session.stopAt ?? Infinity, debugEnd(configuration));
  trip.logging ??= { debugId, servedUser: identity.uri, until, stopReason, depth };
  trip.note(clause, `the request starts the trace ${id} of ${identity.uri}, and is logged`);
}
