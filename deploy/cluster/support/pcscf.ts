import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Program } from '@cordboard/lab';
import { programPath, ROOT } from '@cordboard/testing';
import { run, words } from '../rig/base/processes';
import type { Site } from './site';

export const PEERS = join(ROOT, 'deploy/cluster/peers');

/** Kamailio, on port 5060 of the site's address for a P-CSCF. */
export async function startPcscf(site: Site) {
  const { folder, addresses, ports } = site;
  const values = {
    PCSCF: addresses.pcscf,
    ICSCF: `${addresses.sip}:${ports.icscf}`,
    SCSCF: `${addresses.sip}:${ports.scscf}`,
    SHARED: join(ROOT, 'e2e/kamailio'),
  };
  const file = join(folder, 'pcscf.cfg');
  writeFileSync(
    file,
    readFileSync(join(PEERS, 'pcscf.cfg'), 'utf8').replace(/%([A-Z]+)%/g, (_, name) => values[name]),
  );
  const args = ['-f', file, ...words('-DD -E -m 128'), '-w', folder, '-Y', folder];
  const program = site.track(new Program(programPath('kamailio'), args, folder));
  await program.until('Kamailio', async () => (await run(words(`ss -Hltn src ${addresses.pcscf}:5060`))) !== '');
  return {
    program,
    /** Each 5xx that has reached it since this was last asked, also one that came after the final response. */
    takeServerErrors() {
      const found = program.output.match(/(?<=server error: ).*/g) ?? [];
      program.output = '';
      return found;
    },
  };
}
