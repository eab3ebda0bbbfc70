import { LoadSubscription } from '@cordboard/contracts';
import { parseRequest, SipResponse } from '@cordboard/sip';
import { FakeClock, octets, requestText } from '@cordboard/testing';
import { afterNotify, afterResponse, lapsed, refreshAfterMs, rulesOf } from './subscription';
import { fromMesh, toMesh } from './subscription-copy';

const requestOf = (method, headers = {}) => parseRequest(octets(requestText(method, 'sip:a@h', headers)));

describe('a subscription to load-control', () => {
  const TIMING = { expiresSeconds: 3600, retrySeconds: 30 };
  const active = LoadSubscription.create({
    callId: 'c',
    remoteTag: 't',
    seconds: 3600,
    endsAt: 3_600_000,
    grantedUntil: 3_600_000,
    dueAt: 3_000_000,
    rules: JSON.stringify([{ id: 'now' }, { id: 'planned', periods: [] }]),
  });

  test('is refreshed 600 s before the end of more than 1,200 s, and else halfway', () => {
    expect([3600, 1201, 1200, 60].map(refreshAfterMs)).toEqual([3_000_000, 601_000, 600_000, 30_000]);
  });

  test.each([
    [200, { Expires: '100' }, { callId: 'c', dueAt: 50_000, endsAt: 100_000 }],
    [200, { Expires: '0' }, { callId: '', dueAt: 30_000 }],
    [423, { 'Min-Expires': '7200' }, { callId: 'c', dueAt: 0, seconds: 7200 }],
    [481, {}, { callId: '', dueAt: 1000 }],
    [500, {}, { callId: 'c', dueAt: 30_000, endsAt: 3_600_000 }],
  ])('after a %i with %j has %j', (status, headers, expected) => {
    const response = Object.entries(headers).reduce(
      (one, [name, value]) => one.set(name, value),
      new SipResponse(status, ''),
    );
    expect(afterResponse(active, status, response, TIMING, 0)).toMatchObject(expected);
  });

  test.each([
    ['active;expires=3599', { dueAt: 3_000_000 }],
    ['active;expires=60', { dueAt: 30_000, endsAt: 60_000 }],
    ['terminated;reason=probation;retry-after=90', { callId: '', dueAt: 90_000, rules: '[]' }],
    ['terminated;reason=rejected', { callId: '', dueAt: 3_600_000 }],
  ])('after a NOTIFY with %s has %j', (state, expected) => {
    const notify = requestOf('NOTIFY', { From: '<sip:n@h>;tag=t', 'Subscription-State': state });
    expect(afterNotify(active, notify, TIMING, 0)).toMatchObject(expected);
  });

  test('keeps its planned rules when it lapses', () => {
    expect(rulesOf(lapsed(active, 0)).map(({ id }) => id)).toEqual(['planned']);
  });
});

test('a subscription has as long left at a gateway whose clocks differ', () => {
  const [ours, theirs] = [new FakeClock(), Object.assign(new FakeClock(), { time: 5000, epoch: 0 })];
  const state = LoadSubscription.create({ dueAt: ours.now() + 100, endsAt: ours.now() + 200 });
  expect(fromMesh(toMesh(state, ours), theirs)).toMatchObject({ dueAt: 5100, endsAt: 5200 });
});
