import type { CriteriaSet, FilterCriterion, MatchResponse } from '@cordboard/contracts';
import { isEmergencyCall } from '@cordboard/sip';
import { faultOf, warningsOf } from './faults';
import { type MatchSubject, SubjectView } from './subject';
import { CompiledTriggerPoint } from './trigger-point';

export interface MatcherOptions {
  readonly strictRequestUri?: boolean;
}

interface CompiledCriterion {
  /** Without its trigger point, which whoever asks has no use for. */
  readonly criterion: FilterCriterion;
  readonly point: CompiledTriggerPoint;
  /** A trigger names that method. */
  readonly isForRegister: boolean;
}

export const OTHER_PART = 'p';

const compileCriterion = (criterion: FilterCriterion): CompiledCriterion => ({
  criterion: { ...criterion, triggerPoint: undefined, fault: faultOf(criterion) },
  point: new CompiledTriggerPoint(criterion.triggerPoint),
  isForRegister: !!criterion.triggerPoint?.triggers.some(
    ({ condition, negated }) =>
      !negated && condition?.$case === 'method' && condition.method.toUpperCase() === 'REGISTER',
  ),
});

/**
 * A slip in a criterion must not lock the user out. So one that cannot be read ends no emergency call, and a
 * registration only if it says so plainly.
 */
function appliedTo({ method, subject }: SubjectView, { criterion, isForRegister }: CompiledCriterion): FilterCriterion {
  if (!criterion.fault) return criterion;
  const spares =
    method === 'REGISTER' ? !isForRegister || criterion.defaultHandlingUnknown : isEmergencyCall(subject.request);
  return spares ? { ...criterion, terminateOnFailure: false } : criterion;
}

/** One set of initial filter criteria, compiled. */
export class CriteriaMatcher {
  private readonly criteria: CompiledCriterion[];

  constructor(
    set: CriteriaSet,
    warn: (message: string) => void,
    private readonly options: MatcherOptions = {},
  ) {
    this.criteria = set.criteria.map(compileCriterion);
    for (const warning of warningsOf(set.criteria)) warn(warning);
  }

  /** TS 23.218 5.2: the first criterion from `start` on whose trigger point holds. One with a `fault` only might match. */
  match(subject: MatchSubject, start: number): MatchResponse {
    const view = new SubjectView(subject, this.options.strictRequestUri ?? false);
    const outcomes: string[] = [];
    let neverMatches = true;
    for (let position = start; position < this.criteria.length; position++) {
      const compiled = this.criteria[position];
      if (!compiled || (compiled.criterion.registeredPart ?? subject.registered) !== subject.registered) {
        outcomes.push(OTHER_PART);
        continue;
      }
      const { point } = compiled;
      const { holds, readContent, outcome } = point.evaluate(view);
      outcomes.push(outcome);
      if (holds) {
        const criterion = appliedTo(view, compiled);
        return { criterion, position, triggersHeld: point.heldIn(outcome), neverMatches: false, outcomes };
      }
      if (readContent) neverMatches = false;
    }
    return { criterion: undefined, position: 0, triggersHeld: [], neverMatches, outcomes };
  }
}
