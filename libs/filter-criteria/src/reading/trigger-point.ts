import type { ServicePointTrigger, TriggerPoint } from '@cordboard/contracts';
import { childrenOf, type Element, isNamed } from '@cordboard/xml';
import {
  BOOLEAN,
  CONDITIONS,
  excerpt,
  givenIn,
  isFilled,
  resembles,
  strayFault,
  straysIn,
  valueOf,
} from './criterion-elements';

const MAX_TRIGGERS = 256;

const SESSION_CASES = {
  originating_session: 0,
  terminating_registered: 1,
  terminating_unregistered: 2,
  originating_unregistered: 3,
  originating_cdiv: 4,
};
const REGISTRATION_TYPES = { initial_registration: 0, 're-registration': 1, 'de-registration': 2 };

type Reading = Partial<Pick<ServicePointTrigger, 'condition' | 'registrationTypes' | 'fault'>>;

function readContentTrigger(element: Element, type: 'SIPHeader' | 'SessionDescription'): Reading {
  const part = type === 'SIPHeader' ? 'Header' : 'Line';
  const [name, content] = [part, 'Content'].map((one) => givenIn(element, one)[0]?.text.trim());
  const fault = strayFault(element, straysIn(element, type)[0]);
  if (fault || !name) return { fault: fault ?? `a ${type} has no ${part}` };
  return {
    condition:
      type === 'SIPHeader'
        ? { $case: 'header', header: { name, content } }
        : { $case: 'sessionDescription', sessionDescription: { name, content } },
  };
}

function readMethod(method: string, extension: Element | undefined): Reading {
  const types = givenIn(extension, 'RegistrationType').map((type) => valueOf(type, REGISTRATION_TYPES));
  const fault =
    extension && (strayFault(extension, straysIn(extension, 'Extension')[0]) ?? types.find((one) => one.fault)?.fault);
  // On any other method, RegistrationType is ignored.
  if (fault && method.toUpperCase() === 'REGISTER') return { fault };
  return { condition: { $case: 'method', method }, registrationTypes: types.flatMap(({ value }) => value ?? []) };
}

function readCondition(spt: Element): Reading {
  const [element, second] = CONDITIONS.flatMap((name) => givenIn(spt, name));
  if (!element) return { fault: 'an SPT has no condition' };
  if (second) return { fault: `one SPT has both <${element.name}> and <${second.name}>` };
  const text = element.text.trim();
  if (isNamed(element, 'RequestURI')) return { condition: { $case: 'requestUri', requestUri: text } };
  if (isNamed(element, 'Method')) return readMethod(text, givenIn(spt, 'Extension')[0]);
  if (isNamed(element, 'SIPHeader')) return readContentTrigger(element, 'SIPHeader');
  if (isNamed(element, 'SessionDescription')) return readContentTrigger(element, 'SessionDescription');
  const { value, fault } = valueOf(element, SESSION_CASES);
  return value === undefined ? { fault } : { condition: { $case: 'sessionCase', sessionCase: value + 1 } };
}

/** `groupFault` is set if it is not known how the trigger combines with the others. */
function readTrigger(spt: Element): { trigger: ServicePointTrigger; groupFault: string | undefined } {
  const strays = straysIn(spt, 'SPT');
  const strayGroup = strays.find((stray) => resembles(stray, 'Group'));
  const strayOther = strays.find((stray) => !resembles(stray, 'Group'));
  const groups = givenIn(spt, 'Group').map((group) => valueOf(group));
  const negated = valueOf(givenIn(spt, 'ConditionNegated')[0], BOOLEAN);
  const reading = readCondition(spt);
  const fault = strayFault(spt, strayOther) ?? negated.fault ?? reading.fault;
  return {
    trigger: {
      condition: fault ? undefined : reading.condition,
      negated: negated.value === 1,
      groups: groups.length > 0 ? [...new Set(groups.map(({ value }) => value ?? 0))] : [0],
      registrationTypes: reading.registrationTypes ?? [],
      fault,
    },
    groupFault: strayFault(spt, strayGroup) ?? groups.find((group) => group.fault)?.fault,
  };
}

/** With a fault, the trigger point holds for every request that the written one might hold for. */
export function readTriggerPoint(element: Element | undefined): { point?: TriggerPoint; fault?: string } {
  if (!element) return {};
  const strays = straysIn(element, 'TriggerPoint');
  const hiding = strays.find((stray) => stray.children.some(isFilled) || !/condition|cnf/.test(stray.key));
  if (hiding) return { fault: strayFault(element, hiding) };
  const spts = childrenOf(element, 'SPT');
  if (spts.length === 0) return { fault: `a <${excerpt(element.name)}> has no SPT` };
  if (spts.length > MAX_TRIGGERS) return { fault: `a TriggerPoint has more than ${MAX_TRIGGERS} SPTs` };

  const read = spts.map(readTrigger);
  const triggers = read.map(({ trigger }) => trigger);
  const cnf = valueOf(givenIn(element, 'ConditionTypeCNF')[0], BOOLEAN);
  const fault = strayFault(element, strays[0]) ?? cnf.fault ?? read.find((one) => one.groupFault)?.groupFault;
  if (!fault) return { point: { conjunctive: cnf.value === 1, triggers } };
  // However they combine, one of them must hold.
  return { point: { conjunctive: true, triggers: triggers.map((one) => ({ ...one, groups: [0] })) }, fault };
}
