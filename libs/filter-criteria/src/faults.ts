import type { FilterCriterion, ServicePointTrigger } from '@cordboard/contracts';
import { LRUCache } from 'lru-cache';
import { compileTrigger } from './triggers';

/** So that a registration does not compile the patterns that the last one had. '' for a trigger that can be read. */
const triggerFaults = new LRUCache<string, string, ServicePointTrigger>({
  maxSize: 4 * 1024 * 1024,
  sizeCalculation: (fault, key) => 64 + key.length + fault.length,
  memoMethod: (_key, _stale, { context }) => compileTrigger(context).fault ?? '',
});

const faultOfTrigger = (trigger: ServicePointTrigger): string =>
  trigger.fault ?? triggerFaults.memo(JSON.stringify(trigger.condition ?? null), { context: trigger });

/** Why a criterion cannot be read, if it cannot: the first cause. */
export const faultOf = ({ fault, triggerPoint }: FilterCriterion): string | undefined =>
  fault ?? triggerPoint?.triggers.map(faultOfTrigger).find(Boolean);

const MAX_NAME_CHARACTERS = 200;
const MAX_WARNINGS = 8;

function unreadable({ priority, serverName }: FilterCriterion, fault: string | undefined): string {
  const server = serverName && ` for ${serverName.slice(0, MAX_NAME_CHARACTERS)}`;
  return `the criterion of priority ${priority}${server} cannot be read (${fault})`;
}

/** One for each of the first few criteria that cannot be read. */
export const warningsOf = (criteria: readonly FilterCriterion[]): string[] =>
  criteria
    .flatMap((criterion) => {
      const fault = faultOf(criterion);
      const effect = criterion.terminateOnFailure ? 'refuses' : 'leaves its server out of';
      return fault
        ? `${unreadable(criterion, fault)}, so default handling ${effect} the requests that it might match`
        : [];
    })
    .slice(0, MAX_WARNINGS);

/** What a request gets whose server cannot be reached: RFC 3261 16.9 and 16.7 step 6. */
export const UNREACHABLE_STATUS = 500;

/** The decision about a request, given a criterion with a fault as the matcher returns it. */
export function defaultHandlingOf(criterion: FilterCriterion, method: string): string {
  const subject = method === 'REGISTER' ? 'the registration' : 'the session';
  const effect = criterion.terminateOnFailure ? `default handling ends ${subject}` : `${subject} goes on without it`;
  return `${unreadable(criterion, criterion.fault)} and might match, so its server counts as unreachable, and ${effect}`;
}
