import type { Binding } from '@cordboard/contracts';
import { type Params, parseAddress, parseParams, type SipRequest, SipSyntaxError } from '@cordboard/sip';
import { explicitness, type FeatureSet, featuresOf, matches } from './feature-set';

export interface Scored {
  readonly binding: Binding;
  /** Qa of RFC 3841 7.2.4, from 0 to 1. */
  readonly score: number;
}

interface Predicate {
  readonly features: FeatureSet;
  readonly require: boolean;
  readonly explicit: boolean;
}

/** RFC 3841 11. */
const MAX_RULES = 20;

const predicateOf = (params: Params): Predicate => ({
  features: featuresOf(params),
  require: params.has('require'),
  explicit: params.has('explicit'),
});

/** 7.2.1. */
function explicitPreferences(request: SipRequest, header: string): Predicate[] {
  const values = request.list(header);
  if (values.length > MAX_RULES) throw new SipSyntaxError(`${header} has more than ${MAX_RULES} values`);
  // The leading "*" reads as one more parameter.
  return values.map((value) => predicateOf(parseParams(value))).filter(({ features }) => features.size > 0);
}

/** 7.2.2: the contact must not have ruled out the method, or the event package. */
function implicitPreference(request: SipRequest): Predicate {
  const params = new Map([
    ['methods', request.method],
    ['require', ''],
  ]);
  const event = request.method === 'SUBSCRIBE' ? request.get('Event')?.split(';')[0]?.trim() : undefined;
  return predicateOf(event ? params.set('events', event) : params);
}

/** 7.2.4. Undefined for a contact that is discarded. */
function scoreOf(contact: FeatureSet, accept: readonly Predicate[], reject: readonly Predicate[]): number | undefined {
  // 7.2.3: one that says nothing of itself is immune.
  if (contact.size === 0) return 1;
  if (reject.some(({ features }) => explicitness(features, contact) === 1 && matches(features, contact)))
    return undefined;
  const scores: number[] = [];
  for (const { features, require, explicit } of accept) {
    const [matched, share] = [matches(features, contact), explicitness(features, contact)];
    const tooVague = explicit && share < 1;
    if (require && (!matched || tooVague)) return undefined;
    if (matched) scores.push(tooVague ? 0 : share);
  }
  return scores.length > 0 ? scores.reduce((sum, score) => sum + score) / scores.length : 0;
}

/** RFC 3841 7.2: the bindings that the caller will accept. Throws SipSyntaxError. */
export function applyPreferences(request: SipRequest, bindings: readonly Binding[]): Scored[] {
  const stated = request.has('Accept-Contact') || request.has('Reject-Contact');
  const unfiltered = bindings.map((binding) => ({ binding, score: 1 }));
  if (!stated && bindings.length === 1) return unfiltered;
  const accept = stated ? explicitPreferences(request, 'Accept-Contact') : [implicitPreference(request)];
  const reject = explicitPreferences(request, 'Reject-Contact');
  const scored = bindings.flatMap((binding) => {
    const score = scoreOf(featuresOf(parseAddress(binding.contact).params), accept, reject);
    return score === undefined ? [] : { binding, score };
  });
  // A phone's own 405 or 489 tells the caller more than our 480 would.
  return scored.length > 0 || stated ? scored : unfiltered;
}
