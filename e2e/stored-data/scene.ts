import { join } from 'node:path';
import { readSubscribers } from '@cordboard/lab';
import { loadSettings } from '@cordboard/settings';
import { ROOT } from '@cordboard/testing';
import { Core, SINGLE } from '@cordboard/testing/core';

/** Stored bindings, routes and criteria name addresses, so the fixture has fixed ones, in a corner of loopback. */
const [CORE, OTHERS] = ['127.24.229.1', '127.24.229.2'];
export const SERVER = { address: OTHERS, port: 25_070 };
/** 68 years, the most that SIP can say. */
export const LONGEST = 2 ** 31 - 1;

export const BACKUP = join(ROOT, 'e2e/stored-data/format-1.backup');
/** What the phones remember. */
export const MEMORY = join(ROOT, 'e2e/stored-data/format-1.json');

export const configured = () =>
  new Core().configure(
    {
      ...SINGLE,
      sip: { listen: [CORE], access: { port: 25_060 }, icscf: { port: 24_060 }, scscf: { port: 26_060 } },
      trustedPeers: [OTHERS],
      registration: { maxExpires: LONGEST },
    },
    { lab: true },
  );

/** Alice has AKA and a P-CSCF, and Bob has a password and is at the access edge. */
export function phones(core: Core, tap?) {
  const [alice, bob] = readSubscribers(loadSettings(core.configFile, {}));
  const at = (port, corePort) => ({ address: OTHERS, port, core: { address: CORE, port: corePort }, tap });
  return Promise.all([core.phone(alice, 'icscf', at(25_061, 24_060)), core.phone(bob, 'access', at(25_062, 25_060))]);
}
