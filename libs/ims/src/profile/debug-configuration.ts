import type { DebugConfiguration, DebugSession } from '@cordboard/contracts';
import { TOKEN } from '@cordboard/sip';
import { childOf, childrenOf, type Element, parseXml, ProfileError, textOf, timeIn } from '@cordboard/xml';

const MAX_SESSIONS = 8;
const MAX_VALUE_LENGTH = 256;
const STOP_REASONS = ['dialog_established', 'session_end'];
const DEPTHS = ['minimum', 'medium', 'maximum'];
const START_TRIGGERS = ['method', 'from', 'to', 'icsi', 'iari', 'time', 'debug-id'];

/** The example of TS 24.229 5.4.2.1.4 leaves the T out, and means minutes by M. */
const PERIOD = /^P(?:(\d{1,3})D)?T?(?:(\d{1,4})H)?(?:(\d{1,5})M)?(?:(\d{1,7})S)?$/;

function valueOf(parent: Element | undefined, name: string, fits?: (value: string) => boolean, wanted = ''): string {
  const value = textOf(parent, name) ?? '';
  if (value.length > MAX_VALUE_LENGTH) throw new ProfileError(`${name} has more than ${MAX_VALUE_LENGTH} characters`);
  if (value && fits && !fits(value)) throw new ProfileError(`${name} must be ${wanted}`);
  return value;
}

const tokenOf = (parent: Element | undefined, name: string): string =>
  valueOf(parent, name, (value) => TOKEN.test(value), 'a token');
const choiceOf = (parent: Element | undefined, name: string, choices: string[]): string =>
  valueOf(parent, name, (value) => choices.includes(value), choices.join(' or '));

function timeOf(trigger: Element | undefined): number | undefined {
  const time = childOf(trigger, 'time');
  return time && timeIn(time);
}

function secondsIn(period: string): number {
  const parts = PERIOD.exec(period) ?? [];
  return [86_400, 3600, 60, 1].reduce((sum, unit, index) => sum + unit * Number(parts[index + 1] ?? 0), 0);
}

/** To pass over a trigger would log more than the operator has asked for. */
function triggerOf(session: Element, name: string, known: string[]): Element | undefined {
  const trigger = childOf(session, name);
  const other = trigger?.children.find((child) => !known.includes(child.name));
  if (other) throw new ProfileError(`${other.name.slice(0, 40)} in a ${name} is not supported`);
  return trigger;
}

function readSession(session: Element, index: number): DebugSession {
  const start = triggerOf(session, 'start-trigger', START_TRIGGERS);
  const stop = triggerOf(session, 'stop-trigger', ['time', 'time-period', 'reason']);
  const control = childOf(session, 'control');
  return {
    id: session.attributes.id?.slice(0, MAX_VALUE_LENGTH) ?? String(index + 1),
    method: tokenOf(start, 'method'),
    from: valueOf(start, 'from'),
    to: valueOf(start, 'to'),
    startDebugId: tokenOf(start, 'debug-id'),
    icsi: valueOf(start, 'icsi') || undefined,
    iari: valueOf(start, 'iari') || undefined,
    startAt: timeOf(start),
    stopAt: timeOf(stop),
    stopAfterSeconds: secondsIn(
      valueOf(stop, 'time-period', (one) => secondsIn(one) > 0, 'a duration such as PT7M30S'),
    ),
    stopReason: choiceOf(stop, 'reason', STOP_REASONS),
    depth: choiceOf(control, childOf(control, 'depth') ? 'depth' : 'trace-depth', DEPTHS),
    debugId: tokenOf(control, 'debug-id'),
    interface: valueOf(control, 'interface') || undefined,
  };
}

function read(info: Element): DebugConfiguration | undefined {
  // Its type is a string, but an HSS may not escape it.
  const root = childOf(info.children.length > 0 ? info : parseXml(info.text), 'debuginfo');
  if (!root) throw new ProfileError('its root element is not debuginfo');
  const active = childrenOf(root, 'debugconfig').filter(
    ({ attributes }) => (attributes.state ?? 'active') === 'active',
  );
  const sessions = active.flatMap((config) => childrenOf(config, 'session'));
  if (sessions.length > MAX_SESSIONS) throw new ProfileError(`it has more than ${MAX_SESSIONS} session elements`);
  const lifetimes = active.flatMap(({ attributes }) => attributes.expires ?? []);
  if (!lifetimes.every((text) => /^\d{1,9}$/.test(text))) throw new ProfileError('expires must be a whole number');
  const shortest = Math.min(...lifetimes.map(Number));
  if (sessions.length === 0 || shortest === 0) return undefined;
  return { sessions: sessions.map(readSession), lifetimeSeconds: lifetimes.length > 0 ? shortest : 0, expiresAt: 0 };
}

/** ServiceLevelTraceInfo: TS 29.228 annex E. A bad one costs the user the trace, and not the registration. */
export function debugConfigurationOf(
  extension: Element | undefined,
  warnings: string[],
): DebugConfiguration | undefined {
  const info = childOf(extension, 'ServiceLevelTraceInfo');
  try {
    return info && (info.children.length > 0 || info.text.trim()) ? read(info) : undefined;
  } catch (error) {
    if (!(error instanceof ProfileError)) throw error;
    warnings.push(`ServiceLevelTraceInfo is ignored: ${error.message}`);
    return undefined;
  }
}
