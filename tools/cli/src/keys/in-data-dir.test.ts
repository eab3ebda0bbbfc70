import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { keyNameOf } from '@cordboard/api-access';
import { loadSettings } from '@cordboard/settings';
import { DataDir } from '@cordboard/supervisor';
import { retireKey, rotateKey } from './in-data-dir';

const MONTH = 30 * 86_400_000;

let dataDir, settings, name;
beforeEach(async () => {
  jest.spyOn(console, 'log').mockImplementation();
  dataDir = new DataDir(mkdtempSync(join(tmpdir(), 'cordboard-keys-')));
  settings = loadSettings(undefined, { CORDBOARD_DATA_DIR: dataDir.root });
  name = keyNameOf(dataDir.secrets().clusterKey);
  await rotateKey(settings);
  jest.spyOn(Date, 'now').mockReturnValue(Date.now() + MONTH);
});
afterEach(() => {
  jest.restoreAllMocks();
  rmSync(dataDir.root, { recursive: true });
});

(existsSync('/proc/self') ? test : test.skip)(
  'a wall clock that is stepped forward does not make a key old',
  async () => {
    await expect(retireKey(settings, name, false)).rejects.toThrow(/may need key/);
  },
);

test('a key of which only the date is stored is retired by that date', async () => {
  const secrets = dataDir.secrets();
  dataDir.saveSecrets({
    ...secrets,
    otherKeys: secrets.otherKeys.map(({ key, signedUntil }) => ({ key, signedUntil })),
  });
  await retireKey(settings, name, false);
  expect(dataDir.secrets().otherKeys).toEqual([]);
});
