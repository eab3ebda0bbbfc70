import { idOf } from '@cordboard/event-log';
import { registrantOf } from '@cordboard/ims';
import {
  type AuthHeader,
  authParam,
  type Flow,
  ifWellFormed,
  parseAuthHeader,
  printAuthHeader,
  routeTo,
  type SipRequest,
} from '@cordboard/sip';
import { LRUCache } from 'lru-cache';
import type { InitialRequest } from '../plans/initial-request';
import type { Ports } from '../ports';
import { FailureLimiter } from './failure-limiter';

const challengeKey = (flow: Flow, header: AuthHeader): string => idOf(`${flow.id} ${authParam(header, 'nonce')}`);

/** The signalling part of a P-CSCF. It keeps no bindings: routing checks each request against those in the log. */
export class AccessEdge {
  private readonly limiter: FailureLimiter;
  /** The challenges that went out, by flow. Someone who forges a source address never has one, and so cannot fail in its name. */
  private readonly challenged = new LRUCache<string, true>({ max: 200_000 });

  constructor(private readonly ports: Ports) {
    const { maxFailedAuthentications, failureWindowSeconds } = ports.settings.sip.access;
    this.limiter = new FailureLimiter(ports.stack.clock, maxFailedAuthentications, 1000 * failureWindowSeconds);
  }

  /** TS 24.229 5.2.2.1, and RFC 5626 5.1. */
  async register(request: SipRequest, flow: Flow, initial: InitialRequest): Promise<void> {
    const { settings, tokens, flows } = this.ports;
    const outbound = request.lines('Contact').some((line) => /;[ \t]*reg-id[ \t]*=/i.test(line));
    request.set(
      'Path',
      routeTo(flow.listener, tokens.flow.issue({ flow: flows.referenceTo(flow) }), outbound ? ';ob' : ''),
    );
    request.set('P-Visited-Network-ID', settings.homeDomain);
    const { privateIdentity = '', credentials } = ifWellFormed(() => registrantOf(request, settings.homeDomain)) ?? {};
    // The password belongs to the private identity, under whichever public identity it is guessed.
    const identity = idOf(privateIdentity.toLowerCase());

    const guessing = !!credentials && this.challenged.delete(challengeKey(flow, credentials));
    if (credentials && !guessing && authParam(credentials, 'nonce')) {
      // No guess may reach the registrar uncounted. This one gets a fresh challenge.
      request.set(
        'Authorization',
        printAuthHeader({ ...credentials, params: new Map(credentials.params).set('nonce', '"unknown"') }),
      );
    }
    const stop = await this.awaitTurn(flow, identity, guessing ? request.callId : undefined);
    if (stop) {
      this.ports.stack.count('limit_failedAuthentications');
      const refusal = { status: stop.status, clause: 'RFC 3261 26.3.2.4', reason: 'too many failed authentications' };
      const headers = [{ name: 'Retry-After', values: [String(Math.ceil(stop.forMs / 1000))] }];
      return initial.refuse(request, { ...refusal, headers });
    }

    const action = (await initial.run(request, ''))?.action;
    const { status, headers = [], authenticationFailed } = action?.$case === 'answer' ? action.answer : {};
    const challenges = headers.find(({ name }) => name === 'WWW-Authenticate')?.values ?? [];
    for (const challenge of challenges) this.challenged.set(challengeKey(flow, parseAuthHeader(challenge)), true);
    if (authenticationFailed) this.limiter.failed(flow, identity);
    else if (status === 200) this.limiter.succeeded(flow, identity, request.callId);
    else if (guessing) this.limiter.excuse(flow, identity);
  }

  /** Resolves with nothing once the request may go on. `guessedIn` is the Call-ID of a request that answers a challenge. */
  private async awaitTurn(
    flow: Flow,
    identity: string,
    guessedIn: string | undefined,
  ): Promise<{ status: number; forMs: number } | undefined> {
    const { limiter } = this;
    const delayMs =
      guessedIn === undefined || limiter.blockedFor(flow, identity) > 0 ? 0 : limiter.guess(flow, identity, guessedIn);
    // This may be the real user after a slip, and many phones give up after a 403.
    if (delayMs === undefined) return { status: 503, forMs: 15_000 };
    if (delayMs > 0) await new Promise<void>((resolve) => this.ports.stack.clock.after(delayMs, resolve));
    const forMs = limiter.blockedFor(flow, identity);
    return forMs > 0 ? { status: 403, forMs } : undefined;
  }
}
