import { randomInt } from 'node:crypto';
import { freePort } from './free-port';

jest.mock('node:crypto', () => ({ randomInt: jest.fn(jest.requireActual('node:crypto').randomInt) }));

const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux('a port that another process has chosen is not given out, though nothing listens on it yet', async () => {
  const chosen = await freePort();
  jest.mocked(randomInt).mockReturnValueOnce(chosen);
  // A second copy of the module knows no more of the first than another process would.
  await jest.isolateModulesAsync(async () => {
    const another = await import('./free-port');
    expect(await another.freePort()).not.toBe(chosen);
  });
  expect(jest.mocked(randomInt).mock.results.filter(({ value }) => value === chosen)).toHaveLength(2);
});
