import { MemoryStore } from '@cordboard/testing';
import { ConsoleTickets, MAX_TICKETS, TICKET_LIFETIMES_MS } from './console-tickets';

const [ADMIN, NOC] = ['admin', 'noc'].map((name) => ({ name, role: 'admin', token: `the token of ${name}` }));
const [OLD, NEW] = ['the old key', 'the new key'];
const DAY = 86_400_000;

let now, one, other;
beforeEach(() => {
  now = { at: 1000 * DAY, boot: 'first', uptimeMs: 5000 };
  const store = new MemoryStore();
  [one, other] = [0, 1].map(() => new ConsoleTickets(store, () => ({ ...now })));
});

test('a link buys one session, though two replicas are asked at once', async () => {
  const link = await one.issue(ADMIN, 'link');
  const sessions = await Promise.all([one, other].map((replica) => replica.issue(ADMIN, 'session', link)));
  const [session, ...more] = sessions.filter(Boolean);
  expect([await other.find(session), more, await one.find(link)]).toEqual([session, [], undefined]);
});

test('a session that is ended while another begins stays ended', async () => {
  const first = await one.issue(ADMIN, 'session');
  const [, second] = await Promise.all([one.end(first), other.issue(ADMIN, 'session')]);
  expect([await other.find(first), await one.find(second)]).toEqual([undefined, second]);
});

describe.each(Object.entries(TICKET_LIFETIMES_MS))('a %s', (kind, lifetime) => {
  test.each([-DAY, 0, DAY])('lasts its time when the wall clock is stepped by %i ms', async (step) => {
    const ticket = await one.issue(ADMIN, kind);
    now = { ...now, at: now.at + step + lifetime - 1, uptimeMs: now.uptimeMs + lifetime - 1 };
    expect(await other.find(ticket)).toEqual(ticket);
    now.uptimeMs++;
    expect(await other.find(ticket)).toBeUndefined();
  });

  test.each([
    [-DAY, false],
    [-1000, true],
    [lifetime - 1, true],
    [lifetime, false],
  ])('on another machine, %i ms later by its clock, counts: %s', async (later, counts) => {
    const ticket = await one.issue(ADMIN, kind);
    now = { at: now.at + later, boot: 'second', uptimeMs: 6000 };
    expect(await other.find(ticket)).toEqual(counts ? ticket : undefined);
  });
});

test("a user's oldest session gives way, and neither a link nor another user's", async () => {
  const kept = [await one.issue(NOC, 'session'), await one.issue(ADMIN, 'link')];
  const sessions = [];
  while (sessions.length <= MAX_TICKETS) sessions.push(await one.issue(ADMIN, 'session'));
  const found = await Promise.all([...kept, ...sessions].map((ticket) => one.find(ticket)));
  expect(found).toEqual([...kept, undefined, ...sessions.slice(1)]);
});

test('a session outlives a rotation, and ends for good when a key is retired', async () => {
  await other.noteClusterKeys([OLD]);
  const session = await one.issue(ADMIN, 'session');
  for (const keys of [[OLD], [OLD, NEW], [NEW, OLD]]) await other.noteClusterKeys(keys);
  expect(await one.find(session)).toEqual(session);
  for (const keys of [[NEW], [NEW, OLD]]) {
    await other.noteClusterKeys(keys);
    expect(await one.find(session)).toBeUndefined();
  }
});

test('a session ends when keys are noted and the earlier ones are not known', async () => {
  const session = await one.issue(ADMIN, 'session');
  await other.noteClusterKeys([NEW]);
  expect(await one.find(session)).toBeUndefined();
});
