import { readFileSync } from 'node:fs';
import { parseMessage, SipRequest } from '@cordboard/sip';
import { eventually } from '@cordboard/testing';
import { connect, shows, succeeds } from '@cordboard/testing/core';
import { BACKUP, configured, MEMORY, phones, SERVER } from './scene';

test('what format 1 has stored still works', async () => {
  const memory = JSON.parse(readFileSync(MEMORY, 'utf8'));
  const core = await configured();
  try {
    await succeeds(core, 'restore', BACKUP);
    expect(await succeeds(core, 'keys', 'list')).toMatch(/signs\n\w+ +verifies/);
    const heard = [];
    const [alice, bob] = await phones(
      core,
      (direction, bytes) => direction === 'in' && heard.push(parseMessage(bytes)),
    );
    const hears = (method, callId) =>
      eventually(() => {
        const [request] = heard.filter((message) => message.method === method && message.callId === callId);
        expect(request).toBeDefined();
        return request;
      });
    const { seen } = await core.server(undefined, SERVER);
    await core.start();
    await shows(core, { registeredUsers: 2, activeCalls: 1, projectionLag: 0 });
    const schemes = (await core.status()).registrations.map(({ authenticationScheme }) => authenticationScheme);
    expect(schemes.sort()).toEqual(['IMS AKA', 'SIP digest']);
    expect(heard).toEqual([]);

    // The Service-Route, the criteria, the indexes, and the flow in Bob's Path.
    alice.serviceRoute = [memory.serviceRoute];
    await connect(alice, bob);
    expect(seen).toHaveLength(1);
    await connect(bob, alice);

    // The dialog and its Record-Route.
    const answer = parseMessage(Buffer.from(memory.answer, 'latin1'));
    const bye = new SipRequest('BYE', answer.addresses('Contact')[0].uri.text)
      .set('Max-Forwards', '70')
      .set('Route', ...answer.list('Record-Route').toReversed())
      .set('CSeq', '2 BYE');
    for (const name of ['From', 'To', 'Call-ID']) bye.set(name, answer.get(name));
    await alice.send(bye);
    await hears('BYE', answer.callId);
    await shows(core, { activeCalls: 2, endedCalls: 1 });

    // The lab's subscribers, and the subscription.
    for (const phone of [alice, bob]) expect((await phone.register()).status).toBe(200);
    expect((await hears('NOTIFY', memory.subscription)).cseq.number).toBe(2);
    expect(core.logs()).not.toMatch(/"level":"error"/);
  } finally {
    await core.remove();
  }
}, 120_000);
