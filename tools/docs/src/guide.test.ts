import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadSettings, OwnUris, serverName } from '@cordboard/settings';
import { parseUri } from '@cordboard/sip';
import { ROOT } from '@cordboard/testing';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-guide-'));
afterAll(() => rmSync(folder, { recursive: true }));

test("the guide's settings fit the P-CSCF, the S-CSCF name and the PyHSS of docker_open5gs", () => {
  const [, yaml] = /```yaml\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/guides/replacing-kamailio.md'), 'utf8'));
  const [file, warn] = [join(folder, 'lab.yaml'), jest.fn()];
  writeFileSync(file, yaml);
  const settings = loadSettings(file, {}, warn);
  expect(warn).not.toHaveBeenCalled();
  expect(settings).toMatchObject({
    registration: { maxExpires: 3600, trustIntegrityProtected: false },
    hss: { peers: [{ oneAtATime: true }] },
  });
  expect(serverName(settings)).toBe(`sip:scscf.${settings.homeDomain}:6060`);
  expect(new OwnUris(settings).roleOf(parseUri(serverName(settings)))).toBe('scscf');
});
