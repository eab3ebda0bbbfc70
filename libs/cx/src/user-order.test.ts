import { setImmediate as turn } from 'node:timers/promises';
import { UserOrder } from './user-order';

test("a user's messages take effect in order, also after one that fails, and hold up no other user's", async () => {
  const [order, done] = [new UserOrder(), []];
  let refuse;
  const rtr = order.inTurn(['a@one', 'b@one'], () => new Promise((_, reject) => (refuse = reject)));
  void order.inTurn(['A@other'], async () => done.push('PPR'));
  void order.before('a@one').then(() => done.push('SAA'));
  await order.inTurn(['c@one'], async () => done.push('another'));
  await turn();
  expect([done, order.before('c@one')]).toEqual([['another'], undefined]);
  refuse(new Error('no registrar'));
  await expect(rtr).rejects.toThrow('no registrar');
  await turn();
  expect([done, order.before('a@one'), order.before('b@one')]).toEqual([
    ['another', 'PPR', 'SAA'],
    undefined,
    undefined,
  ]);
});
