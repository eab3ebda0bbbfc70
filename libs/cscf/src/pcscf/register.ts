import type { Answer } from '@cordboard/contracts';
import { registrantOf } from '@cordboard/ims';
import {
  type AuthHeader,
  authParam,
  type Count,
  type Flow,
  ifWellFormed,
  parseAuthHeader,
  printAuthHeader,
  Rejection,
} from '@cordboard/sip';
import type { Clock } from '@cordboard/time';
import type { InitialHooks, InitialRequest } from '../hooks';
import { tableKey } from '../state/digest';
import { Slot } from '../state/slot';
import type { NewTable } from '../state/table';
import { FailureLimiter } from './failure-limiter';
import { addPath, type FlowTokenPorts } from './flows';

export interface RegisterPorts extends FlowTokenPorts {
  readonly settings: {
    readonly homeDomain: string;
    readonly sip: {
      readonly access: { readonly maxFailedAuthentications: number; readonly failureWindowSeconds: number };
    };
  };
  readonly clock: Clock;
  readonly count: Count;
  readonly newTable: NewTable;
}

/** A REGISTER that the limiter has let through. */
interface Attempt {
  readonly identity: string;
  readonly callId: string;
  /** It answers a challenge that went to its flow from here. */
  readonly guessing: boolean;
  /** Set if it may answer a challenge that another gateway has passed on. */
  readonly onVerdict: ((wrong: boolean) => void) | undefined;
}

const ATTEMPT = new Slot<Attempt>();

const challengeKey = (flow: Flow, header: AuthHeader): string => tableKey(`${flow.id} ${authParam(header, 'nonce')}`);

/** TS 24.229 5.2.2.1. The access edge keeps no bindings: routing checks each request against those in the log. */
export const forwardRegister = (ports: RegisterPorts): InitialHooks => ({
  onRequest(request, { sender, inbound }) {
    if (sender !== 'phone' || request.method !== 'REGISTER') return;
    addPath(ports, request, inbound);
    request.set('P-Visited-Network-ID', ports.settings.homeDomain);
  },
});

/** RFC 3261 26.3.2.4: counts the answers that phones give to challenges, and slows or stops those who guess. */
export function limitGuesses({ settings, clock, count, newTable }: RegisterPorts): InitialHooks {
  const { maxFailedAuthentications, failureWindowSeconds } = settings.sip.access;
  const limiter = new FailureLimiter(clock, maxFailedAuthentications, 1000 * failureWindowSeconds, newTable);
  // The challenges that went out, by flow. Someone who forges a source address never has one, and so cannot fail in its name.
  const challenged = newTable<true>({ max: 200_000 });

  function tooMany(status: number, forMs: number): Rejection {
    count('limit_failedAuthentications');
    const headers = [{ name: 'Retry-After', values: [String(Math.ceil(forMs / 1000))] }];
    return new Rejection(status, 'RFC 3261 26.3.2.4', 'too many failed authentications', { headers });
  }

  function admit(initial: InitialRequest, attempt: Attempt): void {
    const blockedMs = limiter.blockedFor(initial.inbound, attempt.identity);
    if (blockedMs > 0) throw tooMany(403, blockedMs);
    ATTEMPT.set(initial, attempt);
  }

  /** Without an answer, the registrar has not judged the attempt. */
  function settle(initial: InitialRequest, answer?: Answer): void {
    const attempt = ATTEMPT.take(initial);
    if (!attempt) return;
    const flow = initial.inbound;
    const challenges = answer?.headers.find(({ name }) => name === 'WWW-Authenticate')?.values ?? [];
    for (const challenge of challenges) challenged.set(challengeKey(flow, parseAuthHeader(challenge)), true);
    const wrong = answer?.authenticationFailed ?? false;
    attempt.onVerdict?.(wrong);
    if (wrong) limiter.failed(flow, attempt.identity);
    else if (attempt.guessing) limiter.excuse(flow, attempt.identity);
    if (answer?.status === 200) limiter.succeeded(flow, attempt.identity, attempt.callId);
  }

  return {
    onRequest(request, initial) {
      if (initial.sender !== 'phone' || request.method !== 'REGISTER') return undefined;
      const flow = initial.inbound;
      const { privateIdentity = '', credentials } =
        ifWellFormed(() => registrantOf(request, settings.homeDomain)) ?? {};
      // The password belongs to the private identity, under whichever public identity it is guessed.
      const identity = tableKey(privateIdentity.toLowerCase());
      const guessing = !!credentials && challenged.delete(challengeKey(flow, credentials));
      const blocked = limiter.blockedFor(flow, identity) > 0;
      // The registrar knows which flow each challenge went to, and takes an answer from no other.
      const unconfirmed = !!credentials && !guessing && !!authParam(credentials, 'nonce');
      const onVerdict = unconfirmed && !blocked ? limiter.guessUnconfirmed(flow, identity) : undefined;
      if (unconfirmed && !onVerdict) {
        // No guess may reach the registrar uncounted. This one gets a fresh challenge.
        const params = new Map(credentials.params).set('nonce', '"unknown"');
        request.set('Authorization', printAuthHeader({ ...credentials, params }));
      }
      const attempt = { identity, callId: request.callId, guessing, onVerdict };
      const delayMs = guessing && !blocked ? limiter.guess(flow, identity, attempt.callId) : 0;
      // This may be the real user after a slip, and many phones give up after a 403.
      if (delayMs === undefined) throw tooMany(503, 15_000);
      if (delayMs === 0) return admit(initial, attempt);
      return new Promise<void>((resolve) => clock.after(delayMs, resolve)).then(() => admit(initial, attempt));
    },
    onRouted: (_, initial, { action }) => settle(initial, action?.$case === 'answer' ? action.answer : undefined),
    onFinal: (_, initial) => settle(initial),
  };
}
