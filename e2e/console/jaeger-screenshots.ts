// `npm run screenshot` makes the two pictures of docs/guides/telemetry.md, if jaeger-all-in-one is on PATH.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeWith, eventually, ROOT } from '@cordboard/testing';
import { criteriaFor, useCore } from '@cordboard/testing/core';
import { launchChromium } from '../support/browser';
import { JAEGER, Jaeger } from '../support/jaeger';
import { exportingTo } from '../support/otlp';
import { numbered, serverNamed } from '../support/traced-calls';

async function save(page, name) {
  // The font of these icons is on another host, which the browser may not reach.
  await page.addStyleTag({ content: '.anticon, .ant-select-arrow { visibility: hidden }' });
  await page.screenshot({ path: join(ROOT, 'docs/guides', name) });
}

describeWith([JAEGER], 'Jaeger', () => {
  let jaeger: Jaeger;
  const core = useCore(async () => {
    jaeger = await Jaeger.start();
    core.env = { ...process.env, ...exportingTo(jaeger.receiver.url) };
    return {};
  });
  afterAll(() => jaeger?.stop());

  async function call(caller, callee, number, phaseMs) {
    const outgoing = caller.call(`tel:${number}`);
    const incoming = await callee.calls.take();
    incoming.ring();
    await sleep(phaseMs);
    incoming.answer();
    const { callId } = await outgoing.final;
    await sleep(phaseMs);
    await outgoing.hangUp();
    return callId;
  }

  test('shows a call, and a list with a refusal in it', async () => {
    const criteria = criteriaFor('originating', { server: await serverNamed(core, 'tas.services.test') });
    const alice = await core.registered(numbered(core, 'alice', '+15550101', { criteria }), 'access');
    const bob = await core.registered(numbered(core, 'bob', '+15550102'), 'access');
    const carol = await core.registered(numbered(core, 'carol', '+15550103', { criteria }), 'access');
    // The first calls of a core are slow.
    for (let count = 0; count < 20; count++) await call(carol, bob, '+15550102', 0);
    const callId = await call(alice, bob, '+15550102', 100);
    await alice.call('tel:+15550199').final;
    await eventually(async () => expect(await jaeger.find({ 'sip.caller': 'alice', error: 'true' })).toHaveLength(1));
    await sleep(1000);
    const [{ traceID }] = await jaeger.find({ 'sip.call_id': callId });

    const browser = await launchChromium();
    try {
      const page = await browser.newPage({ viewport: { width: 1360, height: 780 } });
      const tags = JSON.stringify({ 'sip.caller': '+15550101' });
      const query = new URLSearchParams({ service: 'sip-gateway', operation: 'SIP INVITE', tags });
      await page.goto(`${jaeger.url}/search?${query}`);
      await page.getByText('2 Traces').waitFor();
      await save(page, 'jaeger-search.png');

      await page.setViewportSize({ width: 1360, height: 1050 });
      await page.goto(`${jaeger.url}/trace/${traceID}`);
      await page.getByText('SIP INVITE to phone').first().waitFor();
      await page.locator('.VerticalResizer--dragger, .TimelineColumnResizer--dragger').hover();
      await page.mouse.down();
      await page.mouse.move(600, 230, { steps: 5 });
      await page.mouse.up();
      await save(page, 'jaeger-call.png');
    } finally {
      await browser.close();
    }
  });
});
