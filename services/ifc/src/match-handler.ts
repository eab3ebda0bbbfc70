import type { CriteriaSet, MatchRequest, MatchResponse } from '@cordboard/contracts';
import { CriteriaMatcher, type MatcherOptions } from '@cordboard/filter-criteria';
import { parseRequest } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';

export interface Ports {
  load(hash: string): Promise<CriteriaSet>;
  /** When a set is loaded. */
  warn(hash: string, message: string): void;
  /** Each time that a set with this warning is used. */
  met(warning: string): void;
}

const MAX_SETS = 10_000;
/** Counted as well, because one set may be a thousand times the size of another. */
const MAX_TRIGGERS = 100_000;

const sizeOf = ({ criteria }: CriteriaSet): number =>
  criteria.reduce((size, { triggerPoint }) => size + (triggerPoint?.triggers.length ?? 1), 1);

/** Answers Match, compiling each set when it is first asked for. */
export function matchHandler(ports: Ports, options: MatcherOptions): (query: MatchRequest) => Promise<MatchResponse> {
  const compiled = new LRUCache<string, { matcher: CriteriaMatcher; warnings: string[]; size: number }>({
    max: MAX_SETS,
    maxSize: MAX_TRIGGERS,
    sizeCalculation: ({ size }) => size,
    // A set that is pushed out while it loads still answers those who wait for it.
    ignoreFetchAbort: true,
    fetchMethod: async (hash) => {
      const set = await ports.load(hash);
      const warnings: string[] = [];
      const matcher = new CriteriaMatcher(set, (warning) => warnings.push(warning), options);
      for (const warning of warnings) ports.warn(hash, warning);
      return { matcher, warnings, size: sizeOf(set) };
    },
  });
  return async ({ criteriaHash, position, request, sessionCase, registered, registrationType }) => {
    const { matcher, warnings } = await compiled.forceFetch(criteriaHash);
    for (const warning of warnings) ports.met(warning);
    return matcher.match({ request: parseRequest(request), sessionCase, registered, registrationType }, position);
  };
}
