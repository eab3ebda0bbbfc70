import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { eventually, programPath } from '@cordboard/testing';
import { type Browser, chromium, type Locator, type Page } from 'playwright-core';
import { type Core, useCore } from '@cordboard/testing/core';

export const originOf = (core: Core) => `http://127.0.0.1:${core.ports.http}`;

export const adminTokenOf = (core: Core): string =>
  JSON.parse(readFileSync(join(core.dataDir, 'run/settings.json'), 'utf8')).api.token;

/** Waits until an element's text matches. */
export const shows = (locator: Locator, text: string | RegExp) =>
  eventually(async () => expect((await locator.innerText()).replace(/\s+/g, ' ')).toMatch(text));

export const panel = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
export const button = (within: Page | Locator, name: string) => within.getByRole('button', { name, exact: true });

/** A core whose requests all have a trace to link to. */
export function useTracedCore(api = {}) {
  const collector = createServer((request, response) => request.resume().on('end', () => response.end()));
  const core = useCore(async () => {
    await once(collector.listen(0, '127.0.0.1'), 'listening');
    const endpoint = `http://127.0.0.1:${collector.address().port}`;
    core.env = { ...process.env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_TRACES_SAMPLER: 'always_on' };
    return { api: { traceUrl: 'https://traces.test/{traceId}', ...api } };
  });
  afterAll(() => void collector.close().closeAllConnections());
  return core;
}

export function launchChromium() {
  // Chromium's own look-ups of its maker's hosts go nowhere.
  const args = ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  return chromium.launch({ executablePath: programPath('chromium'), args });
}

/** One Chromium for a file. A test fails if a page throws, breaks its content security policy or asks another origin. */
export function useBrowser() {
  let browser: Browser;
  const faults: string[] = [];
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterEach(async () => {
    for (const context of browser.contexts()) await context.close();
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());

  /** In a new profile, and signed in unless the token is empty. */
  async function open(core: Core, path = '/', { token = adminTokenOf(core), ...options } = {}) {
    const baseURL = originOf(core);
    const context = await browser.newContext({ baseURL, viewport: { width: 1440, height: 900 }, ...options });
    context.setDefaultTimeout(20_000);
    context.on('request', (request) => request.url().startsWith(`${baseURL}/`) || faults.push(request.url()));
    context.on('weberror', (error) => faults.push(String(error.error())));
    await context.exposeFunction('noteViolation', (directive) => faults.push(`violates ${directive}`));
    await context.addInitScript(
      "addEventListener('securitypolicyviolation', (e) => noteViolation(e.violatedDirective))",
    );
    const page = await context.newPage();
    await page.goto(token ? `${path}#code=${token}` : path);
    if (token) await page.getByRole('navigation').waitFor();
    return page;
  }
  return { open, faults };
}
