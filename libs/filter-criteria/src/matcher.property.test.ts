import { parseUserProfile } from '@cordboard/ims';
import { parseRequest } from '@cordboard/sip';
import { octets, requestText, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { CriteriaMatcher } from './matcher';

// The product reads XML and SIP text. The naive evaluator reads the plain data they were printed from, and shares no code with it.

const oneOf = fc.constantFrom;
const maybe = (value) => fc.option(value, { nil: undefined, freq: 2 });

const SPELLINGS = {
  subject: ['Subject', 's', 'SUBJECT'],
  supported: ['Supported', 'K'],
  privacy: ['Privacy', 'privacy'],
};
const URIS = [
  { text: 'sip:red@blue.test', annexF: 'blue.test' },
  { text: 'sip:blue@red.test:5070;x=1', annexF: 'red.test:5070' },
  { text: 'tel:+1555;x=red', annexF: '+1555' },
];

const method = oneOf('INVITE', 'REGISTER', 'MESSAGE');
const value = oneOf('red', 'blue', 'red 12', 'Blue');
/** These mean the same to POSIX and to JavaScript. */
const pattern = oneOf('red', '^blue', 'e$', '[0-9]{2}$', '^(red|blue)$', '^\\+1', '^sip:', '.*');
const headerName = oneOf(...Object.entries(SPELLINGS).flatMap(([name, all]) => all.map((spelt) => ({ name, spelt }))));

const condition = fc.oneof(
  fc.record({ method, types: fc.uniqueArray(fc.nat(2), { maxLength: 2 }) }),
  fc.record({ sessionCase: fc.nat(4) }),
  fc.record({ uri: pattern }),
  fc.record({ header: headerName, content: maybe(pattern) }),
  fc.record({ line: oneOf('m', 'a'), content: maybe(pattern) }),
);
const trigger = fc.record({
  condition: fc.oneof(
    { arbitrary: condition, weight: 30 },
    { arbitrary: oneOf({ uri: '(' }, { sessionCase: 9 }, {}), weight: 3 },
  ),
  negated: fc.boolean(),
  groups: fc.uniqueArray(fc.nat(2), { minLength: 1, maxLength: 2 }),
});
const criteria = fc.array(
  fc.record({
    priority: fc.nat(12),
    part: maybe(fc.nat(1)),
    cnf: fc.boolean(),
    triggers: fc.array(trigger, { maxLength: 5 }),
  }),
  { maxLength: 8 },
);
const contents = fc.record({
  uri: oneOf(...URIS),
  headers: fc.array(fc.tuple(headerName, value), { maxLength: 4 }),
  lines: fc.array(fc.tuple(oneOf('m', 'a', 'b'), value), { maxLength: 3 }),
  body: oneOf('sdp', 'multipart', 'text'),
});
const kind = fc.record({
  method,
  sessionCase: fc.nat(4),
  registered: fc.boolean(),
  type: fc.nat(2),
  strict: fc.boolean(),
  start: fc.nat(3),
});

const tag = (name, ...inside) => (inside[0] === undefined ? '' : `<${name}>${inside.join('')}</${name}>`);

function triggerXml({ condition: c, negated, groups }) {
  return tag(
    'SPT',
    tag('ConditionNegated', negated),
    ...groups.map((group) => tag('Group', group)),
    tag('Method', c.method) + tag('SessionCase', c.sessionCase) + tag('RequestURI', c.uri),
    c.header && tag('SIPHeader', tag('Header', c.header.spelt), tag('Content', c.content)),
    c.line && tag('SessionDescription', tag('Line', c.line), tag('Content', c.content)),
    tag('Extension', ...(c.types ?? []).map((type) => tag('RegistrationType', type))),
  );
}

function matcherOf(set, strictRequestUri) {
  const xml = set.map(({ priority, part, cnf, triggers }, index) =>
    tag(
      'InitialFilterCriteria',
      tag('Priority', priority),
      triggers.length > 0 ? tag('TriggerPoint', tag('ConditionTypeCNF', cnf), ...triggers.map(triggerXml)) : '',
      tag('ApplicationServer', tag('ServerName', `sip:as${index}`)),
      tag('ProfilePartIndicator', part),
    ),
  );
  const profile = tag('ServiceProfile', tag('PublicIdentity', tag('Identity', 'sip:a@h')), ...xml);
  const [{ criteria }] = parseUserProfile(tag('IMSSubscription', profile)).serviceProfiles;
  return new CriteriaMatcher({ criteria }, () => undefined, { strictRequestUri });
}

function subjectOf({ method, sessionCase, registered, type, uri, headers, lines, body }) {
  const sdp = lines.map(([letter, text]) => `${letter}=${text}\r\n`).join('');
  const parts = `--b\r\nContent-Type: text/plain\r\n\r\nm=red\r\n--b\r\nContent-Type: application/sdp\r\n\r\n${sdp}\r\n--b--`;
  const fields = { c: { sdp: 'application/sdp', multipart: 'multipart/mixed;boundary=b', text: 'text/plain' }[body] };
  for (const [{ spelt }, text] of headers) (fields[spelt] ??= []).push(text);
  const request = parseRequest(octets(requestText(method, uri.text, fields, body === 'multipart' ? parts : sdp)));
  return { request, sessionCase: sessionCase + 1, registered, registrationType: type };
}

function naiveCondition(c, facts) {
  const found = (text) => new RegExp(c.uri ?? c.content ?? '').test(text);
  if (c.uri) return found(facts.uri.annexF) || (!facts.strict && found(facts.uri.text));
  if (c.header) return facts.headers.some(([{ name }, text]) => name === c.header.name && found(text));
  if (c.line) return facts.body !== 'text' && facts.lines.some(([letter, text]) => letter === c.line && found(text));
  if (!c.method) return c.sessionCase === facts.sessionCase;
  return c.method === facts.method && (c.method !== 'REGISTER' || c.types.length === 0 || c.types.includes(facts.type));
}

function naivePoint({ cnf, triggers }, truths) {
  const groups = [0, 1, 2]
    .map((group) => truths.filter((_, index) => triggers[index].groups.includes(group)))
    .filter((group) => group.length > 0);
  if (groups.length === 0) return true;
  return cnf ? groups.every((group) => group.includes(true)) : groups.some((group) => !group.includes(false));
}

const isUnreadable = ({ condition: c }) => c.uri === '(' || c.sessionCase === 9 || Object.keys(c).length === 0;

/** Whether some truth values of the unreadable triggers make the whole hold. */
const mightHold = (criterion, truths) =>
  truths.includes(undefined)
    ? [true, false].some((guess) => mightHold(criterion, truths.with(truths.indexOf(undefined), guess)))
    : naivePoint(criterion, truths);

/** Each criterion that is reached, with every one of its triggers tested. */
function naiveWalk(set, facts) {
  const ordered = [];
  for (let priority = 0; priority <= 12; priority++) ordered.push(...set.filter((one) => one.priority === priority));
  const steps = [];
  for (const criterion of ordered.slice(facts.start)) {
    if (criterion.part === (facts.registered ? 1 : 0)) steps.push({ skipped: 'p' });
    else {
      const truths = criterion.triggers.map((one) =>
        isUnreadable(one) ? undefined : naiveCondition(one.condition, facts) !== one.negated,
      );
      steps.push({ criterion, truths, holds: mightHold(criterion, truths) });
      if (steps.at(-1).holds) return { steps, serverName: `sip:as${set.indexOf(criterion)}` };
    }
  }
  return { steps };
}

function expectOutcome(outcome, { skipped, criterion, truths, holds }) {
  if (skipped) return expect(outcome).toBe(skipped);
  expect(outcome).toMatch(
    new RegExp(`^${truths.map((truth) => (truth === undefined ? '[?]' : truth ? '[y-]' : '[n-]')).join('')}$`),
  );
  // What is marked as unable to change the result really cannot.
  const resultWith = (guess) =>
    mightHold(
      criterion,
      truths.map((truth, at) => (outcome[at] === '-' ? guess : truth)),
    );
  expect([resultWith(true), resultWith(false)]).toEqual([holds, holds]);
}

test('the matcher agrees with a naive evaluator on whole sets', () => {
  const seen = new Set();
  fc.assert(
    fc.property(criteria, kind, contents, contents, (set, kind, content, otherContent) => {
      const matcher = matcherOf(set, kind.strict);
      const response = matcher.match(subjectOf({ ...kind, ...content }), kind.start);
      const { steps, serverName } = naiveWalk(set, { ...kind, ...content });
      expect(response.criterion?.serverName).toBe(serverName);
      if (serverName) expect(response.position).toBe(kind.start + steps.length - 1);
      if (serverName) expect(!!response.criterion.fault).toBe(steps.at(-1).truths.includes(undefined));
      expect(response.outcomes).toHaveLength(steps.length);
      steps.forEach((step, index) => expectOutcome(response.outcomes[index], step));

      const readsContent = ({ condition }) => !!(condition.uri ?? condition.header ?? condition.line);
      const couldHold = ({ criterion, truths }) =>
        !!criterion &&
        naivePoint(
          criterion,
          truths.map((truth, at) => truth !== false || readsContent(criterion.triggers[at])),
        );
      expect(response.neverMatches).toBe(!steps.some(couldHold));
      // The client gives this answer again for other requests of the kind.
      if (response.neverMatches)
        expect(matcher.match(subjectOf({ ...kind, ...otherContent }), kind.start)).toEqual(response);
      for (const letter of response.outcomes.join('')) seen.add(letter);
    }),
    { ...SEEDED, numRuns: 2000 },
  );
  expect(seen).toEqual(new Set('yn-p?'));
});
