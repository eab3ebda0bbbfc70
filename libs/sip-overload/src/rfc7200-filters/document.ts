import { ifWellFormed, parseUri, type Uri } from '@cordboard/sip';
import { childOf, childrenOf, type Element, parseXml, ProfileError, textOf, timeIn } from '@cordboard/xml';
import { canonicalForm, IDENTITY_FIELDS, type IdentityPattern, type LoadRule, withoutSeparators } from './rule';

export interface LoadDocument {
  readonly version: number;
  /** Otherwise it changes some of the rules of the version before it. */
  readonly full: boolean;
  readonly rules: LoadRule[];
}

const MAX_RULES = 256;
/** Partial documents add up, and the gateways pass the sum to each other. */
const MAX_CHARACTERS = 400_000;
const CONDITIONS = ['call-identity', 'method', 'target-sip-entity', 'validity'];

function fail(cause: string): never {
  throw new ProfileError(cause);
}

const uriIn = (text: string, name: string): Uri =>
  ifWellFormed(() => parseUri(text.trim())) ?? fail(`${name} must be a URI`);

function patternOf({ name, attributes: { id, domain, prefix }, children }: Element): IdentityPattern {
  if (name === 'one' && id === undefined) fail('one must have an id');
  return {
    tel: name.endsWith('-tel'),
    id: id === undefined ? undefined : canonicalForm(uriIn(id, `the id of ${name}`)),
    domain: domain?.trim().toLowerCase(),
    prefix: prefix === undefined ? undefined : withoutSeparators(prefix.trim()),
    except: children.filter((child) => /^except(-tel)?$/.test(child.name)).map(patternOf),
  };
}

/** 5.3.1: `call-identity`. */
function identitiesOf(conditions: Element | undefined): LoadRule['identities'] {
  const identity = childOf(conditions, 'call-identity');
  const patternsIn = ({ children }: Element): IdentityPattern[] =>
    children.filter(({ name }) => ['one', 'many', 'many-tel'].includes(name)).map(patternOf);
  return (
    identity &&
    childrenOf(identity, 'sip').map((sip) =>
      IDENTITY_FIELDS.flatMap((field) => childrenOf(sip, field).map((one) => ({ field, patterns: patternsIn(one) }))),
    )
  );
}

/** 5.3.4: `validity`. */
function periodsOf(conditions: Element | undefined): LoadRule['periods'] {
  const validity = childOf(conditions, 'validity');
  const timesOf = (name: string): number[] => childrenOf(validity, name).map(timeIn);
  const [starts, ends] = [timesOf('from'), timesOf('until')];
  if (starts.length !== ends.length) fail('validity must hold pairs of from and until');
  return validity && starts.map((from, index) => ({ from, until: ends[index] ?? from }));
}

/** 5.4. Undefined for an action of some extension. */
function limitOf(accept: Element | undefined): LoadRule['limit'] {
  const kind = (['rate', 'percent', 'win'] as const).find((name) => childOf(accept, name));
  if (!kind) return undefined;
  const text = textOf(accept, kind) ?? '';
  if (!/^\+?(\d{1,9}(\.\d*)?|\.\d+)$/.test(text)) fail(`${kind} must be a number that is not negative`);
  if (kind === 'win' && text.includes('.')) fail('win must be a whole number');
  if (kind === 'percent' && Number(text) > 100) fail('percent must be 100 at most');
  return { kind, value: Number(text) };
}

function redirectionOf(accept: Element | undefined): string[] {
  if (accept?.attributes['alt-action']?.trim() !== 'redirect') return [];
  const targets = (accept.attributes['alt-target'] ?? '').trim().split(/\s+/).slice(0, 8);
  return targets.map((target) => uriIn(target, 'alt-target').text);
}

function ruleOf(element: Element): LoadRule {
  const conditions = childOf(element, 'conditions');
  const accept = childOf(childOf(element, 'actions'), 'accept');
  const entity = textOf(conditions, 'target-sip-entity');
  const methods = childrenOf(conditions, 'method').map(({ text }) => text.trim());
  const limit = limitOf(accept);
  return {
    id: element.attributes.id || fail('rule must have an id'),
    conditional: !!conditions,
    // RFC 4745 7: a condition that is not understood is false.
    identities: conditions?.children.some(({ name }) => !CONDITIONS.includes(name)) ? [] : identitiesOf(conditions),
    methods: methods.length > 0 ? methods : undefined,
    entity: entity && uriIn(entity, 'target-sip-entity').text,
    periods: periodsOf(conditions),
    acting: !!accept,
    limit,
    redirection: redirectionOf(accept),
    drop: accept?.attributes['alt-action']?.trim() === 'drop',
  };
}

/** An `application/load-control+xml` body: RFC 7200 5 and 6. Throws ProfileError. */
export function parseLoadDocument(xml: string | Uint8Array): LoadDocument {
  const ruleset = childOf(parseXml(xml), 'ruleset') ?? fail('the root element must be ruleset');
  const [version = '', state = ''] = [ruleset.attributes.version?.trim(), ruleset.attributes.state?.trim()];
  if (!/^\d{1,10}$/.test(version) || Number(version) >= 2 ** 32) fail('version must be a whole number of 32 bits');
  if (state !== 'full' && state !== 'partial') fail('state must be full or partial');
  const rules = childrenOf(ruleset, 'rule').map(ruleOf);
  if (new Set(rules.map(({ id }) => id)).size < rules.length) fail('each rule must have an id of its own');
  return { version: Number(version), full: state === 'full', rules };
}

/** The rules after a document. In a partial one, the conditions or actions that a rule leaves out stay: 4.11. */
export function rulesAfter(earlier: readonly LoadRule[], { full, rules }: LoadDocument): LoadRule[] {
  const merged = new Map(full ? [] : earlier.map((rule) => [rule.id, rule]));
  for (const rule of rules) {
    const old = merged.get(rule.id) ?? rule;
    const { acting, limit, redirection, drop } = rule.acting ? rule : old;
    merged.set(rule.id, { ...(rule.conditional ? rule : old), acting, limit, redirection, drop });
  }
  if (merged.size > MAX_RULES) fail(`ruleset must have ${MAX_RULES} rules at most`);
  if (JSON.stringify([...merged.values()]).length > MAX_CHARACTERS) fail('the rules are too large together');
  return [...merged.values()];
}
