import type { CriterionReport, FilterCriterion } from '@cordboard/contracts';
import { faultOf } from './faults';
import { OTHER_PART } from './matcher';
import { FAILED, groupsOf, HELD, UNREADABLE, UNTESTED } from './trigger-point';
import { compileTrigger } from './triggers';

const TRIGGER_OUTCOMES: Record<string, string> = {
  [HELD]: 'held',
  [FAILED]: 'failed',
  [UNTESTED]: 'untested',
  [UNREADABLE]: 'unknown',
};
/** History may hold these outcomes in place of letters. */
const NOT_TESTED: Record<string, string> = { [OTHER_PART]: 'skipped', x: 'disabled' };

/** A criterion in words. `letters` is what came of it, as in Evaluation; without them nothing was tested. */
export function reportCriterion(criterion: FilterCriterion, letters?: string): CriterionReport {
  const { priority, serverName, terminateOnFailure, registeredPart, triggerPoint } = criterion;
  const { groups, conjunctive } = groupsOf(triggerPoint);
  const triggers = triggerPoint?.triggers.map((trigger) => compileTrigger(trigger).description) ?? [];
  const [within, between] = conjunctive ? [' or ', ' and '] : [' and ', ' or '];
  const condition = groups.map((group) => {
    const words = group.map((index) => triggers[index]).join(within);
    return group.length > 1 && groups.length > 1 ? `(${words})` : words;
  });

  const fault = faultOf(criterion);
  const untested = letters === undefined ? '' : NOT_TESTED[letters];
  const held = (index: number): boolean => letters?.[index] === HELD || letters?.[index] === UNREADABLE;
  const holds = conjunctive ? groups.every((group) => group.some(held)) : groups.some((group) => group.every(held));
  const part = registeredPart === undefined ? '' : `only while the user is ${registeredPart ? '' : 'not '}registered`;
  return {
    priority,
    serverName,
    defaultHandling: terminateOnFailure ? 'terminate' : 'continue',
    condition: condition.join(between) || 'always',
    outcome: untested ?? (!holds ? 'failed' : fault ? 'unreadable' : 'matched'),
    triggers: triggers.map((text, index) => ({
      text,
      outcome: TRIGGER_OUTCOMES[letters?.[index] ?? ''] ?? '',
    })),
    note: fault ? `it cannot be read: ${fault}` : part,
  };
}

/** Those from `position` on, one for each outcome. */
export const reportEvaluation = (
  criteria: readonly FilterCriterion[],
  position: number,
  outcomes: readonly string[],
): CriterionReport[] =>
  criteria.slice(position, position + outcomes.length).map((one, index) => reportCriterion(one, outcomes[index]));
