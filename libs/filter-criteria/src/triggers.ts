import { type ContentTrigger, type ServicePointTrigger, SessionCase } from '@cordboard/contracts';
import { compileEre, EreError } from '@cordboard/ere';
import { fromOctets, headerKey } from '@cordboard/sip';
import type { SubjectView } from './subject';

/** A service point trigger (TS 23.218 5.2), compiled. */
export interface Trigger {
  readonly description: string;
  /** False if the method, the session case and the type of registration decide it. */
  readonly readsContent: boolean;
  /** Why it cannot be read. It then might hold for any request, and so it does. */
  readonly fault?: string;
  holds(view: SubjectView): boolean;
}

class TriggerError extends Error {}

type Test = (text: string) => boolean;

const PLAIN_HEADER_NAME = /^[\w.!%`'~-]+$/;
const METHOD_NAME = /^[A-Z][\w-]*$/;
const QUOTED_CHARACTERS = 60;
const REGISTRATION_TYPES = ['an initial registration', 'a re-registration', 'a deregistration'];

function pattern(source: string | undefined, ignoreCase = false): Test {
  if (source === undefined) return () => true;
  try {
    return compileEre(source, { ignoreCase }).test;
  } catch (error) {
    if (!(error instanceof EreError)) throw error;
    throw new TriggerError(`the pattern /${source.slice(0, QUOTED_CHARACTERS)}/ does not compile: ${error.message}`);
  }
}

/** Kamailio takes quotes around a pattern off, and PyHSS's own profile has them. */
function unquoted(source: string): string {
  let pairs = 0;
  while (2 * pairs + 2 <= source.length && source[pairs] === '"' && source.at(-1 - pairs) === '"') pairs++;
  return source.slice(pairs, source.length - pairs);
}

const withUnquotedContent = ({ name, content }: ContentTrigger): ContentTrigger => ({
  name,
  content: (content && unquoted(content)) || undefined,
});

/** A trigger that no request could meet would skip its service in silence. */
const noSuch = (what: string, name: string): TriggerError =>
  new TriggerError(`"${name.slice(0, QUOTED_CHARACTERS)}" is no ${what}`);

const matching = (content: string | undefined): string =>
  content === undefined ? 'is present' : `matches /${content}/`;

function requestUriTrigger(source: string): Trigger {
  const test = pattern(source);
  return {
    description: `Request-URI ${matching(source)}`,
    readsContent: true,
    holds: (view) => view.uriForms.some(test),
  };
}

function headerTrigger({ name, content }: ContentTrigger): Trigger {
  if (/[\s"]|:$/.test(name)) throw noSuch('header name', name);
  const key = headerKey(name);
  // Read as an unanchored pattern, "Contact" would find Accept-Contact too.
  const named: Test = PLAIN_HEADER_NAME.test(name) ? (other) => other === key : pattern(name, true);
  const test = pattern(content);
  const holds = ({ subject }: SubjectView): boolean =>
    subject.request.fields.some((field) => named(field.key) && test(fromOctets(field.value)));
  return { description: `header ${name} ${matching(content)}`, readsContent: true, holds };
}

function sessionDescriptionTrigger({ name, content }: ContentTrigger): Trigger {
  // A type is one letter, so the pattern for it is run here, once.
  const types = [...'abcdefghijklmnopqrstuvwxyz'].filter(pattern(name, true));
  if (types.length === 0) throw noSuch('type of SDP line', name);
  const test = pattern(content);
  const holds = ({ sdp }: SubjectView): boolean => types.some((type) => sdp.get(type)?.some(test));
  return { description: `SDP line ${name} ${matching(content)}`, readsContent: true, holds };
}

function methodTrigger(method: string, types: readonly number[]): Trigger {
  if (!METHOD_NAME.test(method)) throw noSuch('method', method);
  // On any other method, RegistrationType is ignored.
  if (method !== 'REGISTER' || types.length === 0)
    return { description: `method is ${method}`, readsContent: false, holds: (view) => view.method === method };
  return {
    description: `it is ${types.map((type) => REGISTRATION_TYPES[type] ?? 'of an unknown type').join(' or ')}`,
    readsContent: false,
    holds: (view) => view.method === method && types.includes(view.subject.registrationType ?? -1),
  };
}

function compileCondition({ condition, registrationTypes, fault }: ServicePointTrigger): Trigger {
  switch (condition?.$case) {
    case 'method':
      return methodTrigger(condition.method.toUpperCase(), registrationTypes);
    case 'sessionCase':
      return {
        description: `session case is ${SessionCase[condition.sessionCase]?.toLowerCase() ?? 'unknown'}`,
        readsContent: false,
        holds: ({ subject }) => subject.sessionCase === condition.sessionCase,
      };
    case 'requestUri':
      return requestUriTrigger(unquoted(condition.requestUri));
    case 'header':
      return headerTrigger(withUnquotedContent(condition.header));
    case 'sessionDescription':
      return sessionDescriptionTrigger(withUnquotedContent(condition.sessionDescription));
    case undefined:
      throw new TriggerError(fault ?? 'a trigger is of an unknown kind');
  }
}

function compileReadable(source: ServicePointTrigger): Trigger {
  const trigger = compileCondition(source);
  if (!source.negated) return trigger;
  return {
    description: `not (${trigger.description})`,
    readsContent: trigger.readsContent,
    holds: (view) => !trigger.holds(view),
  };
}

export function compileTrigger(source: ServicePointTrigger): Trigger {
  try {
    return compileReadable(source);
  } catch (error) {
    if (!(error instanceof TriggerError)) throw error;
    return { description: 'an unreadable trigger', readsContent: false, fault: error.message, holds: () => true };
  }
}
