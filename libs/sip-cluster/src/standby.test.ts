import { FailoverTask } from '@cordboard/contracts';
import { Standby } from './standby';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

const responseTo = (method, alwaysWithdrawn) => ({
  $case: 'response',
  response: { response: Buffer.from(`SIP/2.0 500 Lost\r\nCSeq: 1 ${method}\r\n\r\n`), alwaysWithdrawn },
});
const COMMAND = { $case: 'dialogCommand', dialogCommand: { dialogId: 'a', json: '{}' } };

/** What a standby does after it has lost the link to the owner of these tasks, which announces itself so often. */
function executed(works, announcements = 0) {
  const [handlers, done] = [{}, []];
  const mesh = {
    on: (kind, handler) => (handlers[kind] = handler),
    onLoss: (handler) => (handlers.loss = handler),
    has: () => false,
  };
  new Standby(mesh, { isAlive: () => announcements-- > 0 }, jest.fn(), (task) => done.push(task));
  const tasks = works.map((work, number) => FailoverTask.create({ number, work }));
  for (const failoverTask of tasks) handlers.failoverTask({ failoverTask }, 'owner');
  handlers.loss('owner', true);
  jest.runAllTimers();
  return done.map((task) => tasks.findIndex(({ work }) => work === task));
}

test('of a gateway of the first release, only the INVITEs are taken to be unanswered', () => {
  expect(executed([responseTo('INVITE', false), responseTo('BYE', false), responseTo('BYE', true)])).toEqual([0, 2]);
});

test('no 500 is sent for a gateway that has lost its link and lives on, but one late announcement does not count', () => {
  const works = [responseTo('INVITE', true), COMMAND];
  expect([0, 1, Infinity].map((announcements) => executed(works, announcements))).toEqual([[0, 1], [1, 0], [1]]);
});
