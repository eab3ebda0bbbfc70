import { SlowStart } from './slow-start';

/** The requests a second that a new gateway gets in each half second, if its full share would be `offered`. */
function ramp(offered: number, seconds: number) {
  const start = new SlowStart(0);
  return Array.from({ length: 2 * seconds }, (_, step) => {
    const perSecond = Math.round(offered * start.share);
    for (let request = 0; request < perSecond / 2; request++) start.noteRequest();
    start.adjust(500 * (step + 1));
    return perSecond;
  });
}

test('under a light load a new gateway has its whole share at once', () => {
  expect([ramp(0, 1), ramp(80, 1)]).toEqual([
    [0, 0],
    [8, 80],
  ]);
});

test('under a heavy load its share doubles every 3 s', () => {
  const perSecond = ramp(1000, 12).filter((_, step) => step % 6 === 0);
  expect(perSecond.map((one) => Math.round(one / 100))).toEqual([1, 2, 4, 8]);
  expect(ramp(1000, 12).at(-1)).toBe(1000);
});
