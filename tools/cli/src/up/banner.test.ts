import { loadSettings } from '@cordboard/settings';
import { banner } from './banner';

test('a peer that dials in has no port, and a hint can be pasted', () => {
  const env = { CORDBOARD_HSS_PEERS: '[{host: a}, {host: b, dial: false}]', CORDBOARD_HSS_LISTEN_PORT: '3870' };
  const text = banner(loadSettings(undefined, env), false, 'my core.yaml');
  expect(text).toMatch(/HSS +a:3868, b \(dials in\)\n/);
  expect(text).toContain("status --config 'my core.yaml'");
});
