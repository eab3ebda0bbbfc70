import { OperatorRpcs } from '@cordboard/contracts';
import { describeWith, eventually, unique } from '@cordboard/testing';
import { adminTokenOf, button, originOf, panel, shows, useBrowser, useTracedCore } from '../support/browser';
import { connect, DOMAIN } from '@cordboard/testing/core';

const READER = unique('a-token-that-only-reads-');
const focused = (page) => page.locator(':focus');
const heading = (page) => page.getByRole('heading', { level: 1 });
const callPage = (id) => `/call?id=${encodeURIComponent(id)}`;
const subscriberPage = (id) => `/subscriber?id=${encodeURIComponent(id)}`;

describeWith(['chromium'], 'the console', () => {
  const core = useTracedCore({ users: [{ name: 'noc', role: 'read-only', token: READER }] });
  const { open, faults } = useBrowser();
  const recorded = (id) => eventually(() => core.api(OperatorRpcs.explain, { id }));

  /** Their first criterion is for MESSAGE, and the second for their calls. */
  async function userWithCriteria() {
    const { server } = await core.server();
    const criteria = [
      { priority: 10, method: 'MESSAGE', server },
      { priority: 20, method: 'INVITE', sessionCase: 'originating', server },
    ];
    return core.registered(core.subscriber({ criteria }));
  }

  async function confirm(page, action) {
    await button(page, `${action}…`).click();
    await button(page.getByRole('dialog'), action).click();
  }

  test('asks for a token, keeps a session in its place, and signs out in every tab', async () => {
    const page = await open(core, '/calls', { token: '' });
    await shows(page.getByRole('main'), /cordboard console/);
    await page.getByLabel('API token').fill('wrong');
    await page.keyboard.press('Enter');
    await shows(page.getByRole('alert'), /not accepted/);
    await page.getByLabel('API token').fill(adminTokenOf(core));
    await page.keyboard.press('Enter');
    await shows(heading(page), 'Calls');
    expect(await page.evaluate('JSON.stringify(localStorage)')).not.toContain(adminTokenOf(core));

    const second = await page.context().newPage();
    await second.goto('/actions');
    const headers = { Authorization: `Bearer ${await page.evaluate("localStorage['cordboard.session']")}` };
    const status = async () => (await fetch(`${originOf(core)}/api/SignIn`, { method: 'POST', headers })).status;
    expect(await status()).toBe(200);
    await button(second, 'Sign out').click();
    for (const tab of [page, second]) await tab.getByLabel('API token').waitFor();
    expect(await status()).toBe(401);
    expect(await page.evaluate('localStorage.length')).toBe(0);
  });

  test('takes the code out of the address, outlives a bad link, and asks again when its session is refused', async () => {
    const page = await open(core, '/requests?failed=1');
    expect(page.url()).toBe(`${originOf(core)}/requests?failed=1`);
    await page.goto('/calls#code=expired');
    await shows(heading(page), 'Calls');
    await page.route('**/api/*', (route) =>
      route.continue({ headers: { ...route.request().headers(), authorization: 'Bearer expired' } }),
    );
    await shows(page.getByRole('main'), /Your session has ended/);
  });

  test('finds and explains a call through a server by the keyboard alone', async () => {
    const [caller, callee] = [await userWithCriteria(), await core.registered()];
    const { outgoing, invite } = await connect(caller, callee);
    await outgoing.hangUp();
    const { trips } = await recorded(invite.callId);
    const page = await open(core);
    await page.keyboard.press('/');
    await page.keyboard.insertText(invite.callId);
    await page.keyboard.press('Enter');
    await shows(heading(page), /200 OK Ended by the caller/);
    await shows(page.getByRole('list', { name: 'Participants' }), /Phone.*Core.*Server.*Phone/);
    await shows(
      panel(page, 'Decisions'),
      /Priority 10.*no match.*method is MESSAGE failed.*Priority 20.*matched.*method is INVITE held/,
    );

    const trace = await page.getByRole('link', { name: 'Open the trace' }).getAttribute('href');
    expect(trace).toBe(`https://traces.test/${trips[0].traceId}`);

    for (let tabs = 0; tabs < 10 && (await focused(page).getAttribute('role')) !== 'listbox'; tabs++)
      await page.keyboard.press('Tab');
    expect(await panel(page, 'Ladder').evaluate((ladder) => getComputedStyle(ladder).outlineStyle)).toBe('solid');
    const labels = await page.getByRole('option').evaluateAll((all) => all.map(({ ariaLabel }) => ariaLabel));
    for (let down = labels.findIndex((label) => label.startsWith('LIA')); down > 0; down--)
      await page.keyboard.press('ArrowDown');
    await shows(page.getByRole('option', { selected: true }), 'LIA');
    expect(await page.getByLabel('Trip 2').isChecked()).toBe(true);
    expect(await panel(page, 'Decisions').innerText()).not.toContain('Priority 10');
    await page.getByRole('option').first().click();
    await shows(panel(page, 'Decisions'), 'Priority 10');
  });

  test('searches as you type, moves with the arrow keys, and says when nothing is found', async () => {
    const numbers = ['tel:+15550771', 'tel:+15550772'];
    for (const number of numbers)
      await core.registered(core.subscriber({ publicIdentities: [`sip:${unique()}@${DOMAIN}`, number] }));
    await eventually(async () =>
      expect((await core.api(OperatorRpcs.search, { query: '+1555077' })).subscribers).toHaveLength(2),
    );
    const page = await open(core, '/actions');
    await page.keyboard.type('/+1555077');
    await shows(page.getByRole('option', { selected: true }), numbers[0]);
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await shows(heading(page), `${numbers[1]} registered`);
    await page.keyboard.type('/no/such/thing');
    await page.getByText('Nothing found').waitFor();
    await page.goBack();
    await shows(heading(page), 'Actions');
  });

  test('shows a refusal live, plots it, gives its cause, and tries criteria with its message', async () => {
    const caller = await userWithCriteria();
    const page = await open(core);
    await shows(panel(page, 'Events'), /live/);
    await shows(panel(page, 'Health'), /(\d+) of \1 ready.*sip-gateway.*operator-api/);
    const plot = page.getByRole('figure', { name: 'Call attempts' });
    await shows(plot, /0 failed/);
    const nobody = `sip:${unique('nobody')}@${DOMAIN}`;
    expect((await caller.call(nobody).final).status).toBe(404);
    await eventually(async () => {
      const readings = [];
      for (let back = 0; back < 8; back++) readings.push(await plot.press('ArrowLeft').then(() => plot.innerText()));
      await plot.blur();
      expect(readings.join()).toMatch(/0\.\d failed/);
    });
    await shows(panel(page, 'Events'), /404 Not Found/);
    await panel(page, 'Latest failures').getByRole('link', { name: nobody }).click();
    await shows(heading(page), /404 Not Found \w/);
    await shows(page.locator('pre'), `INVITE ${nobody} SIP/2.0`);
    await page.getByRole('link', { name: 'Try criteria with this' }).click();
    await shows(panel(page, 'Result'), /would visit 1 application server.*Priority 20.*matched/);
    expect(await page.getByLabel('SIP request').inputValue()).toContain(nobody);
  });

  test('tries a profile from a file, and says what is wrong with a bad one', async () => {
    const page = await open(core, '/try');
    await page.getByLabel('Profile', { exact: true }).check();
    await page.getByLabel('Profile XML').fill('<IMSSubscription>');
    await page.keyboard.press('Control+Enter');
    await shows(page.getByRole('alert'), /profile/i);
    const xml = `<IMSSubscription><PrivateID>user</PrivateID><ServiceProfile>
      <PublicIdentity><Identity>sip:user@${DOMAIN}</Identity></PublicIdentity>
      <InitialFilterCriteria><Priority>7</Priority><TriggerPoint><ConditionTypeCNF>0</ConditionTypeCNF>
      <SPT><Group>0</Group><Method>MESSAGE</Method></SPT></TriggerPoint>
      <ApplicationServer><ServerName>sip:sms.test</ServerName></ApplicationServer>
      </InitialFilterCriteria></ServiceProfile></IMSSubscription>`;
    const cyrillic = Buffer.from('<?xml version="1.0" encoding="windows-1251"?><a>\xc8\xe2\xe0\xed</a>', 'latin1');
    await page.locator('[type=file]').setInputFiles({ name: 'a.xml', mimeType: 'text/xml', buffer: cyrillic });
    await eventually(async () => expect(await page.getByLabel('Profile XML').inputValue()).toContain('Иван'));
    const buffer = Buffer.from(`\ufeff${xml}`, 'utf16le');
    await page.locator('[type=file]').setInputFiles({ name: 'profile.xml', mimeType: 'text/xml', buffer });
    await eventually(async () => expect(await page.getByLabel('Profile XML').inputValue()).toBe(xml));
    await button(page, 'Try').click();
    await shows(panel(page, 'Result'), /would visit no application server/);
    await button(page, 'MESSAGE').click();
    await button(page, 'Try').click();
    await shows(panel(page, 'Result'), /would visit 1 application server sip:sms.test/);
    const barring = xml.replace('sip:sms.test</ServerName>', 'sms</ServerName><DefaultHandling>1</DefaultHandling>');
    await page.getByLabel('Profile XML').fill(barring);
    await button(page, 'Try').click();
    await shows(panel(page, 'Result'), /The answer is 500.*cannot be read, might match.*is not a SIP URI/);
  });

  test('acts on a subscriber only after a confirmation, winds their timeline back, and erases it', async () => {
    const phone = await userWithCriteria();
    const page = await open(core, subscriberPage(phone.identity));
    await shows(panel(page, 'Contacts'), /Cordboard lab phone/);
    await shows(panel(page, 'Filter criteria'), /Priority 20.*When method is INVITE and session case is originating/);
    await button(page, 'Deregister…').click();
    await page.keyboard.press('Enter');
    await shows(focused(page), 'Deregister…');
    await confirm(page, 'Re-authenticate');
    await page.getByText('1 contact must authenticate again').waitFor();
    await confirm(page, 'Deregister');
    await page.getByText('Removed 1 contact').waitFor();
    await shows(heading(page), /not registered/);
    await shows(panel(page, 'Contacts'), /No contact is registered/);

    await page.getByRole('slider').focus();
    await eventually(async () => {
      await page.keyboard.press('ArrowLeft');
      expect(await panel(page, 'Contacts').innerText()).toContain('Cordboard lab phone');
    });
    await page.reload();
    await shows(page.getByRole('main'), /As it was at.*Cordboard lab phone/);
    await button(page, 'Back to now').click();
    await confirm(page, 'Erase history');
    await page.getByText(/Erased [1-9]\d* changes/).waitFor();
    await page.getByRole('link', { name: 'Actions' }).click();
    await shows(page.getByRole('table'), /Erase.*admin.*Deregister.*admin.*Reauthenticate.*admin/);
  });

  test('offers the read-only role no action, and lets an admin release the call', async () => {
    const caller = await core.registered();
    const { incoming, invite } = await connect(caller, await core.registered());
    const reader = await open(core, callPage(invite.callId), { token: READER });
    await shows(heading(reader), /The call is active/);
    const actions = (page) => page.getByRole('button', { name: /…$/ }).allInnerTexts();
    expect(await actions(reader)).toEqual([]);
    await reader.getByRole('link', { name: caller.identity }).click();
    await shows(panel(reader, 'Contacts'), /Cordboard lab phone/);
    expect(await actions(reader)).toEqual([]);

    const page = await open(core, '/calls?active=1');
    await page.getByRole('link', { name: invite.callId }).click();
    await heading(page).filter({ hasText: 'active' }).waitFor();
    expect(await actions(page)).toEqual(['Release…']);
    await confirm(page, 'Release');
    expect((await incoming.requests.take()).method).toBe('BYE');
    await shows(heading(page), /Ended by the network/);
    await shows(panel(page, 'Operators’ actions'), /Release.*admin/);
  });

  test('pages through requests, and filters them', async () => {
    const [phone, other] = [await core.registered(), await core.registered()];
    for (let count = 0; count < 52; count++) await phone.request('MESSAGE', `sip:nobody${count}@${DOMAIN}`);
    await recorded((await phone.request('MESSAGE', other.identity)).callId);
    const page = await open(core, '/requests');
    const rows = (count) => eventually(async () => expect(await page.locator('tbody tr').count()).toBe(count));
    await page.getByLabel('Filter by subscriber').fill(phone.identity);
    await page.keyboard.press('Enter');
    await page.getByLabel('Method').selectOption('MESSAGE');
    await eventually(async () => expect(await page.locator('[aria-busy=true]').count()).toBe(0));
    await button(page, 'Next').click();
    await rows(3);
    await page.getByLabel('Failed only').check();
    await shows(page.locator('tbody tr').first(), 'nobody51@');
    await button(page, 'Next').click();
    await rows(2);
    expect(await button(page, 'Next').isDisabled()).toBe(true);
    await button(page, 'Previous').click();
    await rows(50);
  });

  test('keeps markup from SIP as text, and no page is wider than a phone', async () => {
    const markup = '<img src=x onerror=alert(1)><b>bold</b>';
    const callId = `<b>${unique()}</b>%41?+'"@<i>.test`;
    const phone = await core.phone(core.subscriber());
    await phone.register(3600, (request) => request.set('User-Agent', markup));
    const edit = (invite) => invite.set('Call-ID', callId).set('From', `"${markup}" <${phone.identity}>;tag=1`);
    expect((await phone.call(`sip:${'long'.repeat(30)}@${DOMAIN}`, edit).final).status).toBe(404);
    await recorded(callId);

    const page = await open(core, '/', { viewport: { width: 360, height: 740 } });
    const holds = async (text) => {
      await shows(page.getByRole('main'), text);
      expect(await page.locator('main img, main b:text-is("bold")').count()).toBe(0);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(360);
    };
    await holds('longlong');
    await page.getByRole('combobox', { name: 'Search' }).fill(callId);
    await page.getByRole('option').click();
    await holds(callId);
    await page.reload();
    await holds(`"${markup}"`);
    for (const [path, text] of [
      [subscriberPage(phone.identity), markup],
      [`/registrations?subscriber=${phone.identity}`, markup],
      ['/requests', 'longlong'],
      ['/try', 'Nothing tried yet'],
      ['/nowhere', 'no such page'],
      [callPage(markup), `Nothing has the Call-ID or ICID ${markup}`],
    ]) {
      await page.goto(path);
      await holds(text);
    }
  });

  test("follows the system's theme until one is chosen", async () => {
    const page = await open(core, '/', { colorScheme: 'dark' });
    const isDark = async () =>
      Number(/\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor'))) < 128;
    expect(await isDark()).toBe(true);
    await page.getByRole('radio', { name: 'light' }).check();
    await page.reload();
    expect(await isDark()).toBe(false);
  });

  test('is served under a policy that refuses an inline style', async () => {
    const page = await open(core);
    await page.evaluate("document.head.append(Object.assign(document.createElement('style'), { textContent: 'a{}' }))");
    await eventually(() => expect(faults).not.toEqual([]));
    expect(faults.splice(0)).toEqual(['violates style-src-elem']);
  });
});
