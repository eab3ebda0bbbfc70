import { probePort } from '@cordboard/runtime';
import { loadSettings } from '@cordboard/settings';
import { checkPorts } from './machine';

jest.mock('@cordboard/runtime', () => ({ ...jest.requireActual('@cordboard/runtime'), probePort: jest.fn() }));

test.each([
  [2, 'ok'],
  [Infinity, 'fault'],
])('a port that is in use for %d probes is found %s', async (busy, level) => {
  let probes = 0;
  probePort.mockImplementation(async (_protocol, _address, port) => {
    if (port === 8080 && probes++ < busy) throw Object.assign(new Error('in use'), { code: 'EADDRINUSE' });
  });
  expect(await checkPorts(loadSettings(undefined, {}), undefined)).toMatchObject([{ level }]);
});
