// `npm run screenshot` makes docs/guides/console.png. With SCREENSHOTS=FOLDER, it also puts there every page in both themes.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs } from '@cordboard/contracts';
import { eventually, ROOT } from '@cordboard/testing';
import { button, panel, shows, useBrowser, useTracedCore } from '../support/browser';
import { AKA, connect, DOMAIN } from '@cordboard/testing/core';

const folder = process.env.SCREENSHOTS;
const core = useTracedCore();
const { open } = useBrowser();
const uri = (name) => `sip:${name}@${DOMAIN}`;
const user = (name, number, more = {}) =>
  core.subscriber({
    privateIdentity: `${name}@${DOMAIN}`,
    publicIdentities: [uri(name), `tel:+155501${number}`],
    ...more,
  });

async function named(name) {
  // The lab's server does not know itself by a name.
  const { server } = await core.server((request) => void request.shift('Route'));
  const port = Number(server.split(':').at(-1));
  const host = `${name}.services.test`;
  core.dns.add(host, 'A', '127.0.0.1').add(`_sip._udp.${host}`, 'SRV', { port, target: host });
  return `sip:${host}`;
}

async function traffic() {
  const [messaging, telephony, voicemail] = [await named('sms'), await named('tas'), await named('voicemail')];
  const criteria = [
    { priority: 10, method: 'MESSAGE', sessionCase: 'originating', server: messaging },
    { priority: 20, method: 'INVITE', sessionCase: 'originating', server: telephony },
    { priority: 30, method: 'INVITE', sessionCase: 'terminating-unregistered', server: voicemail },
  ];
  const alice = await core.registered(user('alice', '01', { aka: AKA, criteria }), 'icscf', {
    instance: 'urn:gsma:imei:90420156-025763-0',
  });
  const bob = await core.registered(user('bob', '02'), 'access');
  // The first calls of a core are slow.
  for (let count = 0; count < 5; count++) await (await connect(alice, bob)).outgoing.hangUp();
  const { outgoing, invite } = await connect(alice, bob);
  await sleep(1500);
  await outgoing.hangUp();
  return { alice, bob, callId: invite.callId };
}

test('takes the screenshots', async () => {
  const { alice, bob, callId } = await traffic();
  const page = await open(core, `/call?id=${callId}`, { viewport: { width: 1360, height: 830 } });
  await shows(page.getByRole('heading', { level: 1 }), /Ended by the caller/);
  const path = join(ROOT, 'docs/guides/console.png');
  await page.screenshot({ path, fullPage: true });
  expect(statSync(path).size).toBeLessThan(200_000);
  if (!folder) return;

  await page.getByRole('link', { name: 'Overview' }).click();
  await shows(panel(page, 'Events'), /live/);
  const carol = await core.phone({ ...user('carol', '03'), password: 'wrong' }, 'access');
  await carol.register();
  user('dave', '04');
  const refused = alice.call('tel:+15550104');
  await refused.final;
  for (let round = 0; round < 24; round++) {
    for (let count = 0; count < 3 + 2 * Math.sin(round / 3); count++)
      await (await connect(bob, alice)).outgoing.hangUp();
    if (round % 3 === 0) await core.registered();
    if (round % 7 === 0) await bob.call(uri('nobody')).final;
    await sleep(1000);
  }
  const earlier = Date.now() - 1500;
  await core.api(OperatorRpcs.reauthenticateSubscriber, { subscriber: uri('bob') });
  await alice.register();
  await connect(alice, bob);
  await sleep(2500);

  const take = async (name, on = page) => {
    await eventually(async () => expect(await on.locator('.loading').count()).toBe(0));
    for (const [suffix, colorScheme, width] of [
      ['light', 'light', 1360],
      ['dark', 'dark', 1360],
      ['narrow', 'light', 390],
    ]) {
      await on.emulateMedia({ colorScheme });
      await on.setViewportSize({ width, height: 900 });
      await on.screenshot({ path: join(folder, `${name}-${suffix}.png`), fullPage: true });
    }
    await on.setViewportSize({ width: 1360, height: 900 });
  };
  await take('overview');
  await page.getByRole('combobox', { name: 'Search' }).fill('+15550101');
  await page.getByRole('option').first().waitFor();
  await take('search');
  const pages = {
    requests: '/requests',
    calls: '/calls',
    registrations: '/registrations',
    actions: '/actions',
    call: `/call?id=${callId}`,
    refused: `/call?id=${refused.invite.callId}`,
    register: `/call?id=${carol.createRegister(0).callId}`,
    try: `/try?subscriber=${uri('alice')}`,
    past: `/subscriber?id=${uri('alice')}&at=${earlier}`,
    subscriber: `/subscriber?id=${uri('alice')}`,
  };
  for (const [name, address] of Object.entries(pages)) {
    await page.goto(address);
    await page.getByRole('heading', { level: 1 }).waitFor();
    await take(name);
  }
  await button(page, 'Deregister…').click();
  await take('confirm');
  await page.keyboard.press('Escape');
  await button(page, 'Sign out').click();
  await take('sign-in');
}, 300_000);
