import type { CriterionReport, ExplainedDecision } from '@cordboard/contracts';
import { printable } from '@cordboard/terminal';

const lines = (rows: readonly string[], indent: string): string =>
  rows.map((row) => indent + printable(row)).join('\n');

function criterionLines({
  priority,
  serverName,
  defaultHandling,
  condition,
  outcome,
  triggers,
  note,
}: CriterionReport): string[] {
  const head = `priority ${priority} -> ${serverName} (${defaultHandling} if it fails)${outcome && `: ${outcome}`}`;
  const tested = triggers.filter((trigger) => trigger.outcome);
  return [
    head,
    // With one trigger, the condition says no more than it does.
    ...(tested.length === 1 ? [] : [`  ${condition === 'always' ? '' : 'when '}${condition}`]),
    ...tested.map((trigger) => `  ${trigger.outcome.padEnd(8)}  ${trigger.text}`),
    ...(note ? [`  ${note}`] : []),
  ];
}

export const printCriteria = (criteria: readonly CriterionReport[]): string =>
  lines(criteria.flatMap(criterionLines), '  ');

export function printDecisions(decisions: readonly ExplainedDecision[]): string {
  const width = Math.max(0, ...decisions.map(({ clause }) => clause.length)) + 2;
  const rows = decisions.flatMap(({ clause, reason, criteria }) => [
    clause.padEnd(width) + reason,
    ...criteria.flatMap(criterionLines).map((line) => ' '.repeat(width + 2) + line),
  ]);
  return lines(rows, '  ');
}
