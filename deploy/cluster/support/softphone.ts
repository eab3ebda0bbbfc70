import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '@cordboard/testing';
import { Run } from '@cordboard/testing/core';
import { nextPort } from './ports';
import type { Site } from './site';

const PATIENCE_MS = 40_000;

/** baresip, at the site's address for phones. It answers each call by itself. */
export class Softphone {
  private constructor(
    readonly run: Run,
    readonly identity: string,
  ) {}

  /** Resolves when it has registered. By default it goes through the site's P-CSCF. */
  static async start(site: Site, subscriber, { transport = 'udp', proxy = `${site.addresses.pcscf}:5060` } = {}) {
    const { privateIdentity, password, publicIdentities } = subscriber;
    const folder = mkdtempSync(join(site.folder, 'baresip-'));
    const settings = {
      sip_listen: `${site.addresses.phones}:${nextPort()}`,
      net_interface: site.addresses.phones,
      module_path: '/usr/lib/baresip/modules',
      audio_source: 'ausine,440',
      ausrc_srate: 48_000,
      ausrc_channels: 2,
      audio_player: 'aufile,/dev/null',
      audio_alert: 'aufile,/dev/null',
    };
    const modules = ['stdio', 'g711', 'ausine', 'aufile'].map((name) => ['module', `${name}.so`]);
    const lines = [...Object.entries(settings), ...modules, ['module_tmp', 'account.so'], ['module_app', 'menu.so']];
    writeFileSync(join(folder, 'config'), lines.map((line) => `${line.join(' ')}\n`).join(''));
    const account = [
      `<${publicIdentities[0]}>;auth_user=${privateIdentity};auth_pass=${password}`,
      `outbound="sip:${proxy};transport=${transport}";answermode=auto`,
    ];
    writeFileSync(join(folder, 'accounts'), `${account.join(';')}\n`);
    // With -s it prints the SIP that it sends and receives.
    const phone = site.track(new Softphone(new Run('baresip', ['-f', folder, '-4', '-s']), publicIdentities[0]));
    await phone.run.prints(/200 OK.*\d binding/, PATIENCE_MS);
    return phone;
  }

  call(other: Softphone) {
    return this.command(`/dial ${other.identity}`, [this, /Call established/], [other, /Call established/]);
  }

  /** Resolves when the other end has had the BYE, and this one the 200 for it. */
  hangUp(other: Softphone) {
    const answered = /SIP\/2.0 200 .*\r\n(.+\r\n)*CSeq: \d+ BYE/;
    return this.command('/hangup', [other, /^BYE sip:/m], [this, answered]);
  }

  stop() {
    this.run.child.kill('SIGKILL');
    return this.run.exitCode;
  }

  /** Types a command, and waits for what each phone must then print. */
  private async command(line: string, ...effects: [Softphone, RegExp][]) {
    const marks = effects.map(([{ run }]) => run.output.length);
    this.run.child.stdin.write(`${line}\n`);
    for (const [index, [{ run }, pattern]] of effects.entries())
      await eventually(() => expect(run.output.slice(marks[index])).toMatch(pattern), PATIENCE_MS);
  }
}
