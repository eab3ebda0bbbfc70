import { BusError } from '@cordboard/bus';
import { DialogCommit, DialogEstablished } from '@cordboard/contracts';
import { AggregateLog } from '@cordboard/event-log';
import { FakeClock, MemoryStore } from '@cordboard/testing';
import { dialogDecider } from './decider';
import { DialogJournal, EARLY_BYTES, EARLY_MS, GATHER_MS, MAX_BUFFERED } from './journal';

const confirm = (depth) => ({
  kind: 'confirm',
  established: DialogEstablished.create({ callId: 'c', callerTag: 'a', at: 1 }),
  pass: { depth, decisions: [] },
});
const end = { kind: 'end', fromTag: 'b', at: 2 };

// Retries wait on the global timers.
beforeEach(() => jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick'] }));
afterEach(() => jest.useRealTimers());

function setUp() {
  const [store, clock, count, warn] = [new MemoryStore(), new FakeClock(), jest.fn(), jest.fn()];
  const log = new AggregateLog(store, DialogCommit);
  return { store, clock, count, warn, log, journal: new DialogJournal(log, clock, count, warn) };
}

test('repeated commands change nothing, and folding the events gives the state', async () => {
  const { store, clock, log, journal } = setUp();
  for (const command of [confirm(3), confirm(1), confirm(3), end, end]) journal.record('id', command);
  await clock.run(GATHER_MS);
  const events = store.messages.flatMap(({ bytes }) => DialogCommit.decode(bytes).events);
  expect(events.map(({ change }) => change?.$case)).toEqual(['established', 'passed', 'passed', 'ended']);
  const { state } = await log.load('id');
  expect(state).toMatchObject({ endedBy: 'callee', passes: [{ depth: 1 }, { depth: 3 }] });
  expect(events.reduce(dialogDecider.evolve, undefined)).toEqual(state);
});

test('a request before the 2xx counts towards the CSeq, and a target refresh moves both ends', async () => {
  const { clock, log, journal } = setUp();
  journal.record('id', { kind: 'advance', fromTag: 'a', cseq: 3 });
  journal.record('id', confirm(1));
  journal.record('id', { kind: 'advance', fromTag: 'b', cseq: 7, senderContact: 'sip:b', receiverContact: 'sip:a' });
  await clock.run(GATHER_MS);
  expect((await log.load('id')).state).toMatchObject({
    callerEnd: { cseq: 3, contact: 'sip:a' },
    calleeEnd: { cseq: 7, contact: 'sip:b' },
  });
});

test.each([
  ['is kept for a while', EARLY_MS - 2 * GATHER_MS - 1, 0, 3],
  ['is forgotten in time', EARLY_MS + 1, 0, 0],
  ['gives way when the others fill the space', 0, 32, 0],
])('a request of a dialog that is not confirmed %s', async (_, waitMs, others, cseq) => {
  const { clock, log, journal } = setUp();
  await clock.run(1);
  journal.record('id', { kind: 'advance', fromTag: 'a', cseq: 3 });
  await clock.run(GATHER_MS);
  const senderContact = 'x'.repeat(EARLY_BYTES / 32);
  for (let id = 0; id < others; id++)
    journal.record(`${id}`, { kind: 'advance', fromTag: 'a', cseq: 1, senderContact });
  await clock.run(waitMs);
  journal.record('id', confirm(1));
  await clock.run(GATHER_MS);
  expect((await log.load('id')).state?.callerEnd?.cseq ?? 0).toBe(cseq);
});

test('while the log is away, events wait in order up to the bound', async () => {
  const { store, clock, count, warn, log, journal } = setUp();
  const failing = jest.spyOn(store, 'write').mockRejectedValue(new BusError('away'));
  journal.record('id', confirm(1));
  for (let index = 0; index < MAX_BUFFERED; index++) journal.record('id', end);
  await clock.run(GATHER_MS);
  await jest.advanceTimersByTimeAsync(3000);
  expect(count.mock.calls.filter(([name]) => name === 'dialog_events_dropped')).toHaveLength(1);
  expect(warn.mock.calls.flat()).toEqual([
    expect.stringMatching(/dropped: 50000 are held/),
    'dialog events are held back: away',
  ]);
  failing.mockRestore();
  await jest.advanceTimersByTimeAsync(1000);
  await clock.run(GATHER_MS);
  expect([(await log.load('id')).state?.endedAt, journal.idle]).toEqual([2, true]);
});

test.each([
  ['is from a later release', [0x08, 2], /format 2/],
  ['is damaged', [0x22, 5], /premature EOF/],
])('an event whose dialog %s is dropped, counted and reported', async (_, bytes, cause) => {
  const { store, clock, count, warn, log } = setUp();
  const written = jest.fn();
  const journal = new DialogJournal(log, clock, count, warn, () => written);
  await store.write('id', Buffer.from(bytes));
  journal.record('id', end);
  await clock.run(GATHER_MS);
  expect([count.mock.calls, warn.mock.calls]).toEqual([[['dialog_events_dropped']], [[expect.stringMatching(cause)]]]);
  expect([journal.idle, written.mock.calls.length, store.messages.length]).toEqual([true, 1, 1]);
});

test('a call does not end before it began, though the clock was set back', async () => {
  const { clock, log, journal } = setUp();
  journal.record('id', { ...confirm(1), established: DialogEstablished.create({ at: 5000 }) });
  journal.record('id', end);
  await clock.run(GATHER_MS);
  expect((await log.load('id')).state).toMatchObject({ establishedAt: 5000, endedAt: 5000 });
});

test('the starts of calls are written together, and a refresh at once', async () => {
  const { store, clock, journal } = setUp();
  journal.record('one', confirm(1));
  await clock.run(GATHER_MS - 1);
  journal.record('two', confirm(1));
  await clock.run();
  expect(store.messages).toEqual([]);
  await clock.run(1);
  expect(store.messages.map(({ id }) => id)).toEqual(['one', 'two']);
  journal.record('one', { kind: 'advance', fromTag: 'a', cseq: 3 });
  await clock.run();
  expect(store.messages).toHaveLength(3);
});
