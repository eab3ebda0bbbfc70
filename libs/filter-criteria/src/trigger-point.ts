import type { TriggerPoint } from '@cordboard/contracts';
import type { SubjectView } from './subject';
import { compileTrigger, type Trigger } from './triggers';

export interface Verdict {
  readonly holds: boolean;
  /** If not, every request of this method, session case and type gets this same verdict. */
  readonly readContent: boolean;
  /** A letter for each trigger, as in Evaluation. */
  readonly outcome: string;
}

export const [HELD, FAILED, UNTESTED, UNREADABLE] = ['y', 'n', '-', '?'];

/** The members of each group are indexes of triggers. */
export function groupsOf(point: TriggerPoint | undefined): { groups: number[][]; conjunctive: boolean } {
  const groups = new Map<number, number[]>();
  for (const [index, source] of point?.triggers.entries() ?? [])
    for (const group of source.groups) groups.set(group, [...(groups.get(group) ?? []), index]);
  // An AND of nothing holds, as a criterion with no trigger point must.
  return { groups: [...groups.values()], conjunctive: groups.size === 0 || !!point?.conjunctive };
}

/**
 * TS 29.228 annex C: in CNF the groups are ORs joined by AND, and in DNF the reverse.
 * Nothing negates a group, so with each unreadable trigger taken to hold, the whole holds exactly where it might.
 */
export class CompiledTriggerPoint {
  private readonly triggers: readonly Trigger[];
  private readonly groups: readonly (readonly number[])[];
  private readonly conjunctive: boolean;

  constructor(point: TriggerPoint | undefined) {
    this.triggers = point?.triggers.map(compileTrigger) ?? [];
    ({ groups: this.groups, conjunctive: this.conjunctive } = groupsOf(point));
  }

  evaluate(view: SubjectView): Verdict {
    const { triggers, conjunctive } = this;
    const letters = triggers.map((trigger) => (trigger.readsContent ? UNTESTED : trigger.holds(view) ? HELD : FAILED));
    // One trigger that holds settles an OR, and one that fails an AND. One group that nothing settles decides the whole.
    const settling = conjunctive ? HELD : FAILED;
    const open = this.groups.filter((group) => !group.some((index) => letters[index] === settling));
    const readContent = open.length > 0 && open.every((group) => group.some((index) => letters[index] === UNTESTED));
    const settles = (index: number): boolean => {
      if (letters[index] === UNTESTED) letters[index] = triggers[index]?.holds(view) ? HELD : FAILED;
      return letters[index] === settling;
    };
    const allSettled = readContent ? open.every((group) => group.some(settles)) : open.length === 0;
    const outcome = letters.map((letter, index) => (triggers[index]?.fault ? UNREADABLE : letter)).join('');
    return { holds: allSettled === conjunctive, readContent, outcome };
  }

  /** In words, the triggers that held. */
  heldIn(outcome: string): string[] {
    const held = this.triggers.filter((_, index) => outcome[index] === HELD);
    return [...new Set(held.map(({ description }) => description))];
  }
}
