import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { Program } from '@cordboard/lab';
import { freePort } from '@cordboard/runtime';
import { eventually, programPath, ROOT, unique } from '@cordboard/testing';
import { connect, type Core, RawPeer } from '@cordboard/testing/core';

const TEMPLATES = join(ROOT, 'e2e/kamailio');

export const portsIn = (values: string[]) => values.map((value) => Number(/127\.0\.0\.1:(\d+)/.exec(value)?.[1]));

/** Each side calls once and hangs up once. Resolves with the two INVITEs as they arrived. */
export async function callBothWays(one, other) {
  const first = await connect(one, other);
  expect((await first.outgoing.hangUp()).status).toBe(200);
  expect((await first.incoming.requests.take()).method).toBe('BYE');
  const second = await connect(other, one);
  expect((await second.incoming.hangUp()).status).toBe(200);
  expect((await second.outgoing.requests.take()).method).toBe('BYE');
  return [first.invite, second.invite];
}

/** Runs one of the configurations in e2e/kamailio on loopback, with `%NAME%` filled in, until it answers. */
export async function startKamailio(core: Core, config: string, wantedPort?: number) {
  const [folder, port] = [join(core.folder, unique('kamailio')), wantedPort ?? (await freePort())];
  const { icscf, scscf, hss } = core.ports;
  const values = { PORT: port, FOLDER: folder, ICSCF: icscf, SCSCF: scscf, HSS: hss };
  for (const entry of readdirSync(TEMPLATES, { recursive: true, withFileTypes: true }).filter((one) => one.isFile())) {
    const template = join(entry.parentPath, entry.name);
    const file = join(folder, relative(TEMPLATES, template));
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(
      file,
      readFileSync(template, 'utf8').replace(/%([A-Z]+)%/g, (_, name) => values[name]),
    );
  }
  const args = ['-f', join(folder, config), '-DD', '-E', '-x', 'fm', '-m', '64', '-w', folder, '-Y', folder];
  const program = new Program(programPath('kamailio'), args, folder);
  const prober = await RawPeer.start('127.0.0.1');
  try {
    await program.until('Kamailio', () => {
      prober.request(port, 'OPTIONS', `sip:ping@127.0.0.1:${port}`);
      return prober.inbox.length > 0;
    });
    // Its Diameter stack dials some seconds after SIP is served.
    if (/^[is]cscf/.test(config)) await eventually(() => expect(core.hss.peers).toContain('kamailio.ims.test'), 40_000);
  } catch (error) {
    await program.stop();
    throw error;
  } finally {
    prober.stop();
  }
  return Object.assign(program, { port, address: '127.0.0.1' });
}
