import { EventEmitter, once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { probeServer, unlessLeaving } from './probes';

const server = probeServer(
  () => ({ ready: false, detail: 'starting' }),
  async () => 'a 1\n',
);
beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => void server.close());

test.each([
  ['/healthz', 200, 'alive\n'],
  ['/readyz', 503, 'not ready: starting\n'],
  ['/metrics', 200, 'a 1\n'],
  ['/healthz/more', 404, 'not found\n'],
  ['/%E0%A4%A', 404, 'not found\n'],
  ['*', 404, 'not found\n'],
])('%s gets %i', async (path, status, body) => {
  const { port } = server.address() as { port: number };
  const [response] = await once(get({ host: '127.0.0.1', port, path, agent: false }), 'response');
  expect([response.statusCode, await text(response)]).toEqual([status, body]);
});

test('a process that has had SIGUSR2 is not ready, however well it is', () => {
  const signals = new EventEmitter();
  const health = unlessLeaving(() => ({ ready: true, detail: '' }), signals);
  expect(health().ready).toBe(true);
  signals.emit('SIGUSR2');
  expect(health()).toEqual({ ready: false, detail: 'about to stop' });
});
