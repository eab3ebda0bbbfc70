import { DebtCollection } from './debts';
import { DueWork } from './due-work';

/** A database that gives the same outcome for every query. */
function databaseWith(limit) {
  const query = { select: () => query, from: () => query, where: () => query, orderBy: () => query, limit };
  return query as never;
}

const oneRow = databaseWith(async () => [{ id: 'a', sequence: 1 }]);
const failing = (cause) => () => Promise.reject(new Error(cause));

test('each command that fails is reported', async () => {
  let sequence = 0;
  const [database, faults] = [databaseWith(async () => [{ id: 'a', sequence: ++sequence }]), []];
  const commands = { expire: failing('expire'), release: failing('release'), expireDialog: failing('expireDialog') };
  await new DueWork(database, commands, (error: Error) => faults.push(error.message)).run(new Date());
  expect(faults.sort()).toEqual(['expire', 'expireDialog', 'release']);
});

test.each([
  ['the registrar', oneRow],
  ['the database', databaseWith(failing('the database'))],
])('a debt that cannot be collected because of %s is reported', async (cause, database) => {
  const onFault = jest.fn();
  new DebtCollection(database, failing('the registrar'), onFault).prompt(new AbortController().signal);
  await new Promise(setImmediate);
  expect(onFault.mock.calls).toEqual([[new Error(cause)]]);
});
