import { parseUri, samePlace, type SipRequest, type Uri } from '@cordboard/sip';
import type { Clock } from '@cordboard/time';
import { Quota } from '../meters/quota';
import { TokenBucket } from '../meters/token-bucket';
import { type LoadRule, meetsConditions } from './rule';

/** The requests that a `win` has let through, and that the next hop has yet to confirm. */
export interface Window {
  unconfirmed: number;
}

interface Filter {
  readonly rule: LoadRule;
  /** 5.3.3: the next hop that it protects. Unless the rule names one, that is its notifier. */
  readonly entity: Uri;
  readonly bucket: TokenBucket;
  readonly quota: Quota;
  readonly window: Window;
}

export interface LoadFilterOptions {
  readonly clock: Clock;
  /** How many gateways share a rate or a window. */
  gateways(): number;
  /** 5.3.3: the entity that a request is about to be sent to. */
  nextHopOf(request: SipRequest): Uri;
}

/** The load-filtering policies of RFC 7200 that are in force. */
export class LoadFilters {
  private readonly byNotifier = new Map<string, Filter[]>();

  constructor(private readonly options: LoadFilterOptions) {}

  install(notifier: string, rules: readonly LoadRule[]): void {
    const earlier = new Map(this.byNotifier.get(notifier)?.map((filter) => [filter.rule.id, filter]));
    const filters = rules.map((rule) => ({
      // A rule that is sent again gets no new allowance.
      ...(earlier.get(rule.id) ?? { bucket: new TokenBucket(0, 1), quota: new Quota(), window: { unconfirmed: 0 } }),
      rule,
      entity: parseUri(rule.entity ?? notifier),
    }));
    this.byNotifier.set(notifier, filters);
  }

  /**
   * The rule that keeps an initial request from its next hop, if any. Of each notifier, the first that matches decides.
   * The windows in which the request takes a place are added to `entered`.
   */
  stopping(request: SipRequest, entered: Window[]): LoadRule | undefined {
    const next = this.options.nextHopOf(request);
    for (const filters of this.byNotifier.values()) {
      const filter = filters.find(
        ({ entity, rule }) =>
          rule.limit &&
          samePlace({ host: entity.host, port: entity.port ?? next.port }, next) &&
          meetsConditions(rule, request, this.options.clock.wall()),
      );
      if (filter && !this.accepts(filter, entered)) return filter.rule;
    }
    return undefined;
  }

  /** 5.4. The Call-IDs spread the requests evenly over the gateways. */
  private accepts({ rule: { limit }, bucket, quota, window }: Filter, entered: Window[]): boolean {
    if (!limit?.value) return false;
    if (limit.kind === 'percent') return quota.picks(limit.value / 100);
    if (limit.kind === 'win') {
      if (window.unconfirmed >= limit.value / this.options.gateways()) return false;
      window.unconfirmed++;
      entered.push(window);
      return true;
    }
    bucket.perSecond = limit.value / this.options.gateways();
    return bucket.take(this.options.clock.now());
  }
}
