import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { FilterCriterion } from '@cordboard/contracts';
import { causeOf, UserError } from '@cordboard/errors';
import { type Element, integersOf, parseXml, ProfileError, readXmlFile } from '@cordboard/xml';
import { warningsOf } from '../faults';
import { criteriaIn, MAX_CRITERIA, type SharedCriteria } from './filter-criteria';

type Warn = (message: string) => void;

const MAX_FILES = 1024;
const MAX_SETS = 4096;

/** Clearwater writes SharedIFCsSets and SharedIFCsSet. */
const ROOT = /^SharedIFCs?Sets$/;
const SET = /^SharedIFCs?Set$/;

function filesAt(path: string, warn: Warn): string[] {
  try {
    if (!statSync(path).isDirectory()) return [path];
    // Hidden files are what editors and archivers leave behind.
    const names = readdirSync(path).filter((name) => /^[^.].*\.xml$/i.test(name));
    if (names.length === 0) warn(`${path} holds no *.xml file of shared criteria`);
    return names.sort().map((name) => join(path, name));
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${causeOf(error)}`);
  }
}

function readSet(element: Element, warn: Warn): [number, FilterCriterion[]] {
  if (!SET.test(element.name)) throw new ProfileError(`${element.name} stands where a SharedIFCSet must`);
  const [id, ...others] = integersOf(element, 'SetID');
  if (id === undefined || others.length > 0) throw new ProfileError('each SharedIFCSet needs exactly one SetID');
  const warnOfSet: Warn = (message) => warn(`set ${id}: ${message}`);
  const criteria = criteriaIn(element);
  if (criteria.length > MAX_CRITERIA) throw new ProfileError(`set ${id} has more than ${MAX_CRITERIA} criteria`);
  if (criteria.length === 0) warnOfSet('it has no InitialFilterCriteria');
  for (const warning of warningsOf(criteria)) warnOfSet(warning);
  return [id, criteria];
}

function readFile(file: string, warn: Warn): [number, FilterCriterion[]][] {
  const warnOfFile: Warn = (message) => warn(`${file}: ${message}`);
  try {
    const [root] = parseXml(readXmlFile(file)).children;
    if (!root || !ROOT.test(root.name)) throw new ProfileError('its root element is not SharedIFCSets');
    return root.children.map((set) => readSet(set, warnOfFile));
  } catch (error) {
    throw error instanceof ProfileError ? new UserError(`${file}: ${error.message}`) : error;
  }
}

/** The operator's shared iFC sets. A folder stands for its *.xml files. Throws UserError, naming file and cause. */
export function readSharedCriteria(paths: readonly string[], warn: Warn = () => undefined): SharedCriteria {
  const files = new Set(paths.flatMap((path) => filesAt(resolve(path), warn)));
  if (files.size > MAX_FILES) throw new UserError(`there are more than ${MAX_FILES} files of shared criteria`);
  const sets = new Map<number, FilterCriterion[]>();
  const origins = new Map<number, string>();
  for (const file of files) {
    for (const [id, criteria] of readFile(file, warn)) {
      const origin = origins.get(id);
      if (origin) throw new UserError(`${file}: set ${id} is already defined in ${origin}`);
      if (sets.size === MAX_SETS) throw new UserError(`${file}: there are more than ${MAX_SETS} shared sets in all`);
      origins.set(id, file);
      sets.set(id, criteria);
    }
  }
  return sets;
}
