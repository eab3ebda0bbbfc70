import { FakeClock } from '@cordboard/testing';
import { KEEP_EVERY_MS, Pinholes } from './pinholes';

const [phone, neighbour] = [5060, 5062].map((port) => ({ address: '192.0.2.1', port }));
let clock: FakeClock, pinholes: Pinholes;
beforeEach(() => {
  clock = new FakeClock();
  pinholes = new Pinholes(clock);
  pinholes.open(phone);
});

test('a pinhole closes before Linux forgets it, and only a datagram from the phone opens it again', () => {
  clock.advance(27_000);
  expect([pinholes.use(phone), pinholes.use(neighbour)]).toEqual([true, false]);
  clock.advance(29_000);
  expect([pinholes.use(phone), pinholes.use(phone)]).toEqual([false, false]);
  pinholes.open(phone);
  expect(pinholes.use(phone)).toBe(true);
});

test('keep-alives go to a registered phone until its registration ends, and to nobody else', () => {
  pinholes.open(neighbour);
  pinholes.keep(phone, 50_000);
  const sent = [];
  for (let ms = KEEP_EVERY_MS; ms <= 120_000; ms += KEEP_EVERY_MS) {
    clock.advance(KEEP_EVERY_MS);
    for (const remote of pinholes.due()) sent.push([ms / 1000, remote.port, pinholes.use(remote)]);
  }
  expect(sent).toEqual([15, 30, 45].map((seconds) => [seconds, phone.port, true]));
});

test('no keep-alive goes through a pinhole that has closed during a pause', () => {
  pinholes.keep(phone, 3_600_000);
  clock.advance(30_000);
  expect(pinholes.due()).toEqual([]);
});
