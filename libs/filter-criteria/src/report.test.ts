import { FilterCriterion, SessionCase } from '@cordboard/contracts';
import { parseRequest } from '@cordboard/sip';
import { octets, requestText, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { CriteriaMatcher } from './matcher';
import { reportCriterion } from './report';

const method = (name) => ({ $case: 'method', method: name });
const header = (name, content?) => ({ $case: 'header', header: { name, content } });
const criterionOf = (conjunctive, triggers, more = {}) =>
  FilterCriterion.create({ triggerPoint: { conjunctive, triggers }, ...more });
const request = parseRequest(octets(requestText('INVITE', 'sip:b@h', { Via: 'SIP/2.0/UDP h;branch=z9hG4bK1' })));
const subject = { request, sessionCase: SessionCase.ORIGINATING, registered: true };

it('comes to the verdict of the matcher from its letters alone', () => {
  const trigger = fc.record({
    negated: fc.boolean(),
    groups: fc.uniqueArray(fc.nat(2), { minLength: 1 }),
    condition: fc.constantFrom(method('INVITE'), method('BYE'), header('From'), header('Subject'), header('To', '(')),
  });
  const agrees = fc.property(fc.boolean(), fc.array(trigger, { maxLength: 5 }), (conjunctive, triggers) => {
    const criterion = criterionOf(conjunctive, triggers);
    const match = new CriteriaMatcher({ criteria: [criterion] }, () => undefined).match(subject, 0);
    const verdict = !match.criterion ? 'failed' : match.criterion.fault ? 'unreadable' : 'matched';
    expect(reportCriterion(criterion, match.outcomes[0]).outcome).toBe(verdict);
  });
  fc.assert(agrees, SEEDED);
});

it.each([
  [true, '(method is A or method is B) and not (header C is present)'],
  [false, '(method is A and method is B) or not (header C is present)'],
])('puts a trigger point in words, with CNF %s', (conjunctive, words) => {
  const triggers = [
    { groups: [0], condition: method('A') },
    { groups: [0], condition: method('B') },
    { groups: [1], condition: header('C'), negated: true },
  ];
  expect(reportCriterion(criterionOf(conjunctive, triggers))).toMatchObject({ condition: words, outcome: '' });
});

it('says why a criterion was not tested', () => {
  expect(reportCriterion(criterionOf(true, [], { registeredPart: false }), 'p')).toMatchObject({
    condition: 'always',
    outcome: 'skipped',
    note: 'only while the user is not registered',
  });
  expect(reportCriterion(criterionOf(true, [{ groups: [0], condition: header('A', '(') }]), 'x')).toMatchObject({
    outcome: 'disabled',
    note: expect.stringMatching(/does not compile/),
  });
});
