import { describeWith } from '@cordboard/testing';
import { button, panel, shows, useBrowser } from '../support/browser';
import { Core } from '@cordboard/testing/core';

describeWith(['chromium'], 'the console of a new lab', () => {
  const core = new Core();
  const { open } = useBrowser();
  beforeAll(async () => (await core.configure({}, { lab: true })).start(), 120_000);
  afterAll(() => core.remove());

  test('opens by the start-up link, is empty, places a call, and says so when the core has gone', async () => {
    const page = await open(core, '/', { token: '' });
    await page.goto(/http:\S+#code=\S+/.exec(core.up.output)[0]);
    await shows(panel(page, 'Latest failures'), 'No request has failed');
    await page.getByRole('link', { name: 'Calls' }).click();
    await shows(page.getByRole('main'), 'No calls yet');

    await button(page, 'Place a lab call').click();
    await shows(page.getByRole('heading', { level: 1 }), /200 OK Ended by the caller/);
    await shows(page.getByRole('main'), /sip:alice@.*sip:bob@.*Server.*Trip 3/);

    await core.stop();
    await shows(page.getByRole('banner'), 'No status');
    await page.getByRole('link', { name: 'Registrations' }).click();
    await shows(page.getByRole('alert'), /The API does not answer.*Try again/);
  });
});
