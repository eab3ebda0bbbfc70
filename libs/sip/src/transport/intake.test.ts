import { setImmediate as nextTurn } from 'node:timers/promises';
import { ENTRY_BYTES, Intake, mayOpenWork, READS_PER_TURN } from './intake';

let now = 0;
beforeEach(() => jest.spyOn(performance, 'now').mockImplementation(() => now));
afterEach(() => jest.restoreAllMocks());

function filled(count, costMs, intake = new Intake(1 << 20)) {
  const handled = [];
  const taken = Array.from({ length: count }, (_, index) =>
    intake.add(100, () => {
      handled.push(index);
      now += costMs;
    }),
  );
  return { intake, handled, taken };
}

test.each([
  ['INVITE sip:a@ims.test SIP/2.0', true],
  ['CANCEL sip:a@ims.test SIP/2.0', true],
  ['REGISTER sip:ims.test SIP/2.0', true],
  ['SIP/2.0 200 OK', false],
  ['ACK sip:a@ims.test SIP/2.0', false],
  ['BYE sip:a@ims.test SIP/2.0', false],
  ['\r\n', false],
  ['INVITE sip:b@h SIP/2.0\r\nTo: <sip:b@h>\r\nFrom: <sip:a@h>;tag=1\r\n', true],
  ['INVITE sip:b@h SIP/2.0\r\nTo: <sip:b@h>;tag=2\r\n', false],
  ['REGISTER sip:h SIP/2.0\r\nTo: <sip:b@h>;tag=2\r\n', true],
  ['MESSAGE sip:b@h SIP/2.0\r\nTo: <sip:b@h>\r\n\r\nTo: <sip:b@h>;tag=2\r\n', true],
  ['MESSAGE sip:b@h SIP/2.0\r\nt:sip:b@h ; TAG = 2\r\n', false],
])('%j waits: %s', (line, waits) => expect(mayOpenWork(Buffer.from(line))).toBe(waits));

test('each turn serves a millisecond of it, in order, and the rest is seen to wait', async () => {
  const { intake, handled } = filled(5, 0.5);
  await nextTurn();
  expect([handled, intake.waitMs]).toEqual([[0, 1], 1]);
  await nextTurn();
  await nextTurn();
  expect([handled, intake.waitMs]).toEqual([[0, 1, 2, 3, 4], 0]);
});

test('while the socket holds more, a turn serves only one', async () => {
  const { intake, handled } = filled(3, 0);
  for (let read = 3; read < READS_PER_TURN; read++) intake.pass();
  await nextTurn();
  expect(handled).toEqual([0]);
  await nextTurn();
  expect(handled).toEqual([0, 1, 2]);
});

test('it is bounded, and what has been served makes room', async () => {
  const { intake, taken } = filled(3, 0, new Intake(2 * (100 + ENTRY_BYTES)));
  await nextTurn();
  expect([taken, filled(1, 0, intake).taken]).toEqual([[true, true, false], [true]]);
});

test('nothing is handled once it has been cleared', async () => {
  const { intake, handled } = filled(2, 0);
  intake.clear();
  await nextTurn();
  expect(handled).toEqual([]);
});
