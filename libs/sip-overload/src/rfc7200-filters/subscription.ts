import { LoadSubscription } from '@cordboard/contracts';
import { ifWellFormed, type SipRequest, type SipResponse, TIMEOUT, withoutHeaders } from '@cordboard/sip';
import { ProfileError } from '@cordboard/xml';
import { parseLoadDocument, rulesAfter } from './document';
import type { LoadRule } from './rule';

export const CONTENT_TYPE = 'application/load-control+xml';
/** RFC 6665 4.1.2.2: after these a subscription is gone. */
const ENDING = [404, 405, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604];
/** Even a notifier that ends each subscription at once gets no more than one a second. */
const SOON_MS = 1000;
const MAX_SECONDS = 86_400;
const MAX_TARGET_BYTES = 16_384;

export interface SubscriptionTiming {
  /** What a SUBSCRIBE asks for in Expires. */
  readonly expiresSeconds: number;
  /** The wait after a SUBSCRIBE has failed. */
  readonly retrySeconds: number;
}

/** The failure response to a NOTIFY, and the rule behind it. */
export interface NotifyRejection {
  readonly status: number;
  readonly clause: string;
  readonly reason: string;
}

function remoteTargetIn(notify: SipRequest): string | undefined {
  const contact = ifWellFormed(() => notify.addresses('Contact')[0]?.uri);
  return contact && contact.text.length <= MAX_TARGET_BYTES ? withoutHeaders(contact) : undefined;
}

export const rulesOf = ({ rules }: LoadSubscription): LoadRule[] => JSON.parse(rules || '[]') as LoadRule[];

const secondsIn = (text = ''): number | undefined =>
  /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) : undefined;

/** TS 24.229 5.4.2.1A: 600 s before the end of a subscription for more than 1,200 s, and else halfway. */
export const refreshAfterMs = (seconds: number): number =>
  Math.max(1000 * (seconds > 1200 ? seconds - 600 : seconds / 2), SOON_MS);

/** No dialog, and a new one at `dueAt`. RFC 7200 4.8: rules with a period of their own outlast a lapse. */
export function lapsed(state: LoadSubscription, dueAt: number): LoadSubscription {
  const { notifier, revision, seconds } = state;
  const rules = JSON.stringify(rulesOf(state).filter(({ periods }) => periods));
  return LoadSubscription.create({ notifier, revision, seconds, rules, dueAt });
}

/** What the final response to a SUBSCRIBE leads to. */
export function afterResponse(
  state: LoadSubscription,
  status: number,
  response: SipResponse | undefined,
  { retrySeconds }: SubscriptionTiming,
  now: number,
): LoadSubscription {
  const retryAt = now + 1000 * retrySeconds;
  if (status < 300) {
    const seconds = Math.min(secondsIn(response?.get('Expires')) ?? state.seconds, state.seconds);
    if (seconds === 0) return lapsed(state, retryAt);
    // RFC 6665 4.1.2.4: it is the NOTIFY that makes the dialog, and it has until Timer N.
    const lastsMs = state.remoteTag ? 1000 * seconds : Math.min(1000 * seconds, TIMEOUT);
    const dueAt = state.incomplete ? now + SOON_MS : now + refreshAfterMs(seconds);
    return { ...state, endsAt: now + lastsMs, grantedUntil: now + 1000 * seconds, dueAt };
  }
  const minimum = status === 423 ? (secondsIn(response?.get('Min-Expires')) ?? 0) : 0;
  if (minimum > state.seconds) return { ...state, seconds: minimum, dueAt: now };
  if (!state.remoteTag) return lapsed(state, retryAt);
  return ENDING.includes(status) ? lapsed(state, now + SOON_MS) : { ...state, dueAt: retryAt };
}

/** RFC 6665 4.1.3, and RFC 7200 4.8: its rules end with it. */
function terminated(
  state: LoadSubscription,
  params: string,
  timing: SubscriptionTiming,
  now: number,
): LoadSubscription {
  const reason = /;\s*reason\s*=\s*(\w+)/i.exec(params)?.[1]?.toLowerCase() ?? '';
  const asked = secondsIn(/;\s*retry-after\s*=\s*(\d+)/i.exec(params)?.[1]);
  const hopeless = ['rejected', 'noresource', 'invariant'].includes(reason);
  const atOnce = ['deactivated', 'timeout'].includes(reason);
  const seconds = hopeless ? timing.expiresSeconds : atOnce ? 0 : (asked ?? timing.retrySeconds);
  return lapsed({ ...state, rules: '' }, now + Math.max(1000 * seconds, SOON_MS));
}

/** RFC 7200 4.8 and 4.11. Throws ProfileError. */
function withDocument(state: LoadSubscription, notify: SipRequest, now: number): LoadSubscription {
  const type = notify.get('Content-Type')?.split(';')[0]?.trim().toLowerCase();
  if (type !== CONTENT_TYPE || notify.body.trim() === '') return state;
  const document = parseLoadDocument(Buffer.from(notify.body, 'latin1'));
  if (!document.full && document.version < state.nextVersion) return state;
  // A change has been missed, so a refresh is to bring the whole.
  if (!document.full && (state.nextVersion === 0 || document.version > state.nextVersion))
    return { ...state, incomplete: true, dueAt: Math.min(state.dueAt, now + SOON_MS) };
  const rules = JSON.stringify(rulesAfter(rulesOf(state), document));
  return { ...state, rules, nextVersion: document.version + 1, incomplete: false };
}

/** What a NOTIFY of the subscription's own dialog leads to. */
export function afterNotify(
  state: LoadSubscription,
  notify: SipRequest,
  timing: SubscriptionTiming,
  now: number,
): LoadSubscription | NotifyRejection {
  const [remoteTag, notifyCseq] = [notify.from.params.get('tag') ?? '', notify.cseq.number];
  const malformed = (reason: string): NotifyRejection => ({ status: 400, clause: 'RFC 7200 4.8', reason });
  if (state.remoteTag && state.remoteTag !== remoteTag)
    return { status: 481, clause: 'RFC 7200 4.9', reason: 'another notifier has answered first' };
  if (state.remoteTag && notifyCseq <= state.notifyCseq)
    return { status: 500, clause: 'RFC 3261 12.2.2', reason: 'CSeq is out of order' };
  const [, substate, params = ''] = /^(\w+)\s*(;.*)?$/.exec(notify.get('Subscription-State') ?? '') ?? [];
  if (!substate || !remoteTag) return malformed('Subscription-State or the tag in From is missing');
  if (substate.toLowerCase() === 'terminated') return terminated(state, params, timing, now);

  const left = secondsIn(/;\s*expires\s*=\s*(\d+)/i.exec(params)?.[1]);
  const endsAt = left === undefined ? Math.max(state.grantedUntil, state.endsAt) : now + 1000 * left;
  // Only a subscription that is cut short is refreshed earlier. A NOTIFY may round the time that is left.
  const shortened = left !== undefined && endsAt < state.grantedUntil - 2 * SOON_MS;
  const next = {
    ...state,
    remoteTag,
    notifyCseq,
    target: remoteTargetIn(notify) ?? state.target,
    route: state.remoteTag ? state.route : [...notify.list('Record-Route')],
    endsAt,
    grantedUntil: shortened ? endsAt : state.grantedUntil,
    dueAt: shortened ? Math.min(state.dueAt, now + refreshAfterMs(left)) : state.dueAt,
  };
  try {
    return withDocument(next, notify, now);
  } catch (error) {
    if (error instanceof ProfileError) return malformed(`the load-control document: ${error.message}`);
    throw error;
  }
}
