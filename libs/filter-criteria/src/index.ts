export * from './criteria-client';
export { defaultHandlingOf, UNREACHABLE_STATUS } from './faults';
export { CriteriaMatcher, type MatcherOptions } from './matcher';
export * from './report';
export type { MatchSubject } from './subject';
export { criteriaOf, type SharedCriteria } from './reading/filter-criteria';
export * from './reading/shared-criteria';
