import { eventually } from '@cordboard/testing';
import { Child } from './child';

test('a process that is replaced while it restarts is started once more', async () => {
  const [args, news] = [['-c', 'echo serving; exec sleep 60'], []];
  const spec = { name: 'server', command: 'sh', args, readyLine: /serving/ };
  const child = new Child(spec, { write: () => undefined }, (text) => text && news.push(text));
  try {
    await child.ready;
    args[1] = 'exec sleep 60';
    for (const restarts of [1, 2]) {
      child.replace();
      await eventually(() =>
        expect(news).toEqual(Array(restarts).fill('server ended (SIGKILL) and was started again')),
      );
    }
  } finally {
    await child.stop();
  }
});
