import type { Count, Shedding, SipRequest } from '@cordboard/sip';
import { AdmissionRate } from './admission-rate';
import type { QueueDelay, ReportedDelay } from './queue-delay';
import { RecentCalls } from './recent-calls';
import type { Urgency } from './urgency';
import { UrgentAllowance } from './urgent-allowance';
import { WarmUp } from './warm-up';

export const ADJUST_EVERY_MS = 100;
/** Work that has begun is shed only at so many times the target delay. */
const LAST_RESORT = 15;
/** The cap on that, which is below the longest delay that a probe can measure. */
const LAST_RESORT_MS = 1500;

type Delay = Pick<QueueDelay, 'ms' | 'measure' | 'forget'> & Partial<Pick<QueueDelay, 'stalled'>>;

export interface ShedderOptions {
  /** If not, requests are shed only while `closing`. */
  readonly enabled: boolean;
  /** The delay in the queues that the rate of admission is steered towards. */
  readonly targetDelayMs: number;
  /** So many new requests are always admitted. */
  readonly minPerSecond: number;
  /** Of the new requests that this gateway has read, but not yet looked at. */
  readonly intake: Delay & Pick<ReportedDelay, 'latestMs'>;
  /** Of this gateway's sockets, and of the other services and the log. */
  readonly sockets: readonly Delay[];
  readonly services: readonly Delay[];
  readonly count: Count;
  now(): number;
  /** It is shutting down, and no other gateway is there to take new work. */
  closing(): boolean;
  /** For the Retry-After of one 503. */
  retryAfterSeconds(): number;
}

/** Decides, before a request has cost more than its parsing, whether there is room for it. */
export class Shedder {
  private readonly rate: AdmissionRate;
  private readonly urgent = new UrgentAllowance();
  private readonly recent = new RecentCalls();
  private readonly warmUp = new WarmUp();
  private readonly onClaim = new WeakSet<SipRequest>();
  /** The longest delay of the sockets, and that of all queues after admission, without what the cold start explains. */
  private socketMs = 0;
  private delayMs = 0;
  private arrivals = 0;

  constructor(private readonly options: ShedderOptions) {
    this.rate = new AdmissionRate(options.targetDelayMs, options.minPerSecond, options.now());
  }

  /** The new requests that it admits. Infinity without overload. */
  get perSecond(): number {
    return this.rate.perSecond;
  }

  /** For the status. */
  get state(): string {
    const { perSecond } = this.rate;
    const delayMs = Math.max(this.delayMs, this.options.intake.ms);
    return perSecond === Infinity ? '' : `admitting ${Math.round(perSecond)}/s at ${Math.round(delayMs)} ms`;
  }

  /** Undefined if the request is admitted. `untrustedSource` is its source, or '' if the sender is trusted. */
  shed(request: SipRequest, claimed: Urgency, untrustedSource: string): Shedding | undefined {
    const { enabled, closing, count, retryAfterSeconds } = this.options;
    this.arrivals++;
    const urgency = claimed === 'answer' && !this.recent.take(request.callId) ? 'new' : claimed;
    const begun = urgency === 'answer' || urgency === 'returning' || urgency === 'inDialog';
    if (!begun && closing()) return { cause: 'the gateway is shutting down', retryAfterSeconds: 1 };
    const admitted = !enabled || this.hasRoomFor(request, urgency, untrustedSource);
    if (!begun) this.warmUp.note(request.method, admitted);
    if (!admitted) {
      count('shed', { urgency });
      return { cause: 'the core is overloaded', retryAfterSeconds: retryAfterSeconds() };
    }
    if (!begun) this.recent.add(request.callId);
    return undefined;
  }

  /** It would have been shed, but for the priority that it claims. */
  admittedOnClaim(request: SipRequest): boolean {
    return this.onClaim.has(request);
  }

  /** Call it every ADJUST_EVERY_MS. */
  adjust(): void {
    const { intake, sockets, services, minPerSecond, now } = this.options;
    const longest = (delays: readonly Delay[]): number =>
      Math.max(0, ...delays.map(({ ms, stalled }) => (stalled ? ms : this.beyondWarmUp(ms))));
    this.warmUp.adjust();
    this.socketMs = longest(sockets);
    this.delayMs = Math.max(this.socketMs, longest(services));
    this.rate.adjust(this.delayMs, now(), this.beyondWarmUp(intake.ms));
    // At a rate that is always admitted there is nothing to learn, so a quiet core sends no probes.
    const busy = this.arrivals > (minPerSecond * ADJUST_EVERY_MS) / 2000 || this.rate.perSecond < Infinity;
    this.arrivals = 0;
    for (const delay of [intake, ...sockets, ...services]) delay[busy ? 'measure' : 'forget']();
  }

  private beyondWarmUp(delayMs: number): number {
    return Math.max(delayMs - this.warmUp.allowanceMs, 0);
  }

  private hasRoomFor(request: SipRequest, urgency: Urgency, untrustedSource: string): boolean {
    const { targetDelayMs, intake, now } = this.options;
    const lastResortMs = Math.min(LAST_RESORT * targetDelayMs, LAST_RESORT_MS);
    // A request inside a dialog needs no other service, so their delay is no reason to refuse it.
    if (urgency === 'inDialog') return this.socketMs < lastResortMs;
    if (urgency === 'answer' || urgency === 'returning') return this.delayMs < lastResortMs;
    if (this.rate.admit(now(), this.beyondWarmUp(intake.latestMs))) return true;
    if (urgency === 'new') return false;
    if (untrustedSource && !this.urgent.take(urgency, untrustedSource, now())) return false;
    if (urgency === 'priority') this.onClaim.add(request);
    return true;
  }
}
