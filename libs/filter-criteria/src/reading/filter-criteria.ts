import { FilterCriterion } from '@cordboard/contracts';
import { ifWellFormed, isSipUri, parseUri } from '@cordboard/sip';
import { childOf, childrenOf, type Element, isNamed, textOf } from '@cordboard/xml';
import { warningsOf } from '../faults';
import {
  abridges,
  CONDITIONS,
  descendantsOf,
  excerpt,
  givenIn,
  isFilled,
  resembles,
  strayFault,
  straysIn,
  valueOf,
} from './criterion-elements';
import { readTriggerPoint } from './trigger-point';

/** Shared iFC sets, by their id. */
export type SharedCriteria = ReadonlyMap<number, readonly FilterCriterion[]>;

export const MAX_CRITERIA = 256;

const DEFAULT_HANDLINGS = { session_continued: 0, session_terminated: 1 };
const PROFILE_PARTS = { registered: 0, unregistered: 1 };

type Handling = Pick<FilterCriterion, 'terminateOnFailure' | 'defaultHandlingUnknown' | 'fault'>;

/** It decides for a criterion that cannot be read, so it is looked for wherever it stands and however it is spelt. */
function readDefaultHandling(criterion: Element, isFaulty: boolean): Handling {
  const isMeant = (element: Element): boolean =>
    isNamed(element, 'DefaultHandling') ||
    (isFaulty && (resembles(element, 'DefaultHandling') || abridges(element, 'DefaultHandling')));
  const read = descendantsOf(criterion)
    .filter((element) => isMeant(element) && isFilled(element))
    .map((element) => valueOf(element, DEFAULT_HANDLINGS));
  const values = new Set(read.map(({ value }) => value));
  if (values.size <= 1 && !values.has(undefined)) return { terminateOnFailure: values.has(1) };
  // To go on might skip a server that bars.
  const fault = read.find((one) => one.fault)?.fault ?? 'it has two values of DefaultHandling';
  return { terminateOnFailure: true, defaultHandlingUnknown: true, fault };
}

function serverFault(server: Element | undefined, name: string): string | undefined {
  if (!server) return 'it has no ApplicationServer';
  const isUri = ifWellFormed(() => isSipUri(parseUri(name)));
  return (
    strayFault(server, straysIn(server, 'ApplicationServer')[0]) ??
    (isUri ? undefined : `the ServerName "${excerpt(name)}" is not a SIP URI`)
  );
}

/** Never throws. What cannot be read is left as wide as it might be, and is named in `fault`. */
function readCriterion(element: Element): FilterCriterion {
  const first = (name: string): Element | undefined => givenIn(element, name)[0];
  const strays = straysIn(element, 'InitialFilterCriteria');
  const hidesTriggers = strays.some((stray) =>
    [stray, ...descendantsOf(stray)].some((one) =>
      ['SPT', 'TriggerPoint', ...CONDITIONS].some((name) => resembles(one, name)),
    ),
  );
  const hidesPart = strays.some((stray) => resembles(stray, 'ProfilePartIndicator'));
  const { point, fault: pointFault } = hidesTriggers ? {} : readTriggerPoint(first('TriggerPoint'));
  const priority = valueOf(first('Priority'));
  const part = hidesPart ? {} : valueOf(first('ProfilePartIndicator'), PROFILE_PARTS);
  const server = first('ApplicationServer');
  const serverName = textOf(server, 'ServerName') ?? '';
  const fault =
    (isNamed(element, 'InitialFilterCriteria') ? undefined : `<${excerpt(element.name)}> is no known element`) ??
    strayFault(element, strays[0]) ??
    priority.fault ??
    pointFault ??
    serverFault(server, serverName) ??
    part.fault;
  const handling = readDefaultHandling(element, !!fault);
  const extension = childOf(server, 'Extension');
  return {
    priority: priority.value ?? 0,
    triggerPoint: point,
    serverName,
    serviceInfo: textOf(server, 'ServiceInfo') ?? '',
    registeredPart: part.value === undefined ? undefined : part.value === 0,
    includeRegisterRequest: !!childOf(extension, 'IncludeRegisterRequest'),
    includeRegisterResponse: !!childOf(extension, 'IncludeRegisterResponse'),
    ...handling,
    fault: fault ?? handling.fault,
  };
}

const isCriterion = (element: Element): boolean =>
  isFilled(element) &&
  (resembles(element, 'InitialFilterCriteria') || descendantsOf(element).some((one) => isNamed(one, 'ServerName')));

/** Those of a ServiceProfile or of a shared set, in document order. */
export const criteriaIn = (parent: Element): FilterCriterion[] =>
  parent.children.filter(isCriterion).map(readCriterion);

/** Kamailio looks for SharedIFCSetID outside the Extension. */
function sharedCriteriaOf(profile: Element, shared: SharedCriteria): FilterCriterion[] {
  const named = [profile, ...childrenOf(profile, 'Extension')]
    .flatMap(({ children }) => children)
    .filter((element) => resembles(element, 'SharedIFCSetID') && isFilled(element))
    .map((element) => valueOf(element));
  return [...new Map(named.map((id) => [id.value ?? id.fault, id])).values()].flatMap(({ value, fault }) => {
    const set = value === undefined ? undefined : shared.get(value);
    // Nothing indicates a default handling, and TS 24.229 5.4.3.2 then has the session go on.
    return set ?? FilterCriterion.create({ fault: fault ?? `applicationServers.sharedCriteria has no set ${value}` });
  });
}

/** One criterion stands for all that are past the limit. */
function withinLimit(criteria: FilterCriterion[]): FilterCriterion[] {
  const excess = criteria.slice(MAX_CRITERIA);
  if (!excess[0]) return criteria;
  const standIn = FilterCriterion.create({
    priority: excess[0].priority,
    serverName: excess[0].serverName,
    terminateOnFailure: excess.some(({ terminateOnFailure }) => terminateOnFailure),
    fault: `the service profile has more than ${MAX_CRITERIA} criteria, and this stands for the last ${excess.length}`,
  });
  return [...criteria.slice(0, MAX_CRITERIA), standIn];
}

/** The criteria of a ServiceProfile and of the shared sets that it names, in the order of evaluation. */
export function criteriaOf(profile: Element, shared: SharedCriteria, warnings: string[]): FilterCriterion[] {
  const all = [...criteriaIn(profile), ...sharedCriteriaOf(profile, shared)];
  // The sort is stable, so criteria of one priority stay in document order, where shared sets come last.
  const criteria = withinLimit(all.sort((a, b) => a.priority - b.priority));
  warnings.push(...warningsOf(criteria));
  const sound = criteria.filter(({ fault }) => !fault);
  const tied = sound.find(({ priority }, index) => sound[index + 1]?.priority === priority);
  if (tied) warnings.push(`two criteria have priority ${tied.priority}; they run in document order`);
  return criteria;
}
