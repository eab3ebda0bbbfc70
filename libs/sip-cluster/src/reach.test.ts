import { GatewayState } from '@cordboard/contracts';
import { Reach } from './reach';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

/** Gateways that start in the order of their names, and announce themselves each second. `links` is like "ab ac". */
function gateways(names: string) {
  let links = '';
  const linked = (one, other) => one === other || links.includes(one + other) || links.includes(other + one);
  const all = [...names].map((instance) => {
    const answers = (other) => linked(instance, other);
    const mesh = { instance, state: GatewayState.ACTIVE, answers, members: () => [...names].filter(answers) };
    return { mesh, reach: new Reach(mesh) };
  });
  function run(seconds, nowLinked, announcing = names) {
    links = nowLinked;
    for (let second = 0; second < seconds; second++)
      for (const speaker of all) {
        jest.advanceTimersByTime(1000 / all.length);
        if (!announcing.includes(speaker.mesh.instance)) continue;
        for (const { reach } of all.filter((one) => one !== speaker)) reach.hear(speaker.reach.standing);
      }
    return all.flatMap(({ mesh, reach }) => (reach.givesWay ? [] : mesh.instance)).join('');
  }
  return { all, run };
}

test.each([
  ['no link is left', '', 'a'],
  ['the oldest is cut off', 'bc', 'bc'],
  ['one link is lost', 'ab bc', 'ab'],
])('when %s, one group goes on, until the links are back', (_, links, serving) => {
  const { all, run } = gateways('abc');
  expect(run(3, 'ab ac bc')).toBe('abc');
  expect([run(3, links), all[0].reach.unreached > 0]).toEqual([serving, true]);
  expect([run(0, 'ab ac bc'), all[0].reach.unreached]).toEqual(['abc', 0]);
});

test('nobody gives way to a gateway that has died, or to one that drains', () => {
  const { all, run } = gateways('ab');
  run(3, 'ab');
  for (let second = 0; second < 5; second++)
    expect([run(1, '', 'b'), all[1].reach.unreached]).toEqual([expect.stringContaining('b'), 0]);
  all[0].mesh.state = GatewayState.DRAINING;
  expect(run(3, '')).toBe('b');
});
