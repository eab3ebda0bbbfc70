import { eventually, unique } from '@cordboard/testing';
import { explains, taken, useCore } from '@cordboard/testing/core';

const core = useCore(() => ({ sip: { deadAddressMs: 1 } }));

/** A server with two addresses. `prefer` says which one DNS gives first, or alone. */
async function pair() {
  const name = `${unique('as')}.test`;
  const peers = [await core.peer(), await core.peer()];
  core.dns.add(`host.${name}`, 'A', '127.0.0.1');
  function prefer(...indexes) {
    core.dns.records = core.dns.records.filter((record) => record.name !== `_sip._udp.${name}`);
    for (const [priority, index] of indexes.entries())
      core.dns.add(
        `_sip._udp.${name}`,
        'SRV',
        { priority, weight: 0, port: peers[index].port, target: `host.${name}` },
        0,
      );
  }
  prefer(0, 1);
  return { server: `sip:${name}`, peers, prefer };
}

const send = async (uri) => (await core.peer()).ask(core.ports.scscf, 'MESSAGE', uri);

/** How many addresses the gateways have reported. */
const kept = async () =>
  (await core.status()).services.reduce((sum, { counters }) => sum + (counters.requests_KeepServerAddress ?? 0), 0);

test('requests and later REGISTERs go to the address that took the third-party REGISTER, whatever DNS says', async () => {
  const { server, peers, prefer } = await pair();
  const subscriber = core.subscriber({ criteria: [{ priority: 1, server }] });
  const phone = await core.registered(subscriber);
  await taken(peers[0], 'REGISTER');
  prefer(1);
  await phone.register();
  await taken(peers[0], 'REGISTER');

  await Promise.all([phone.request('MESSAGE', 'tel:+1'), taken(peers[0], 'MESSAGE')]);
  const [answer] = await Promise.all([send(phone.identity), taken(peers[0], 'MESSAGE')]);
  await explains(core, answer.header('Call-ID'), `serves the user at ${peers[0].hostPort}`);
  // Another user is new to the server.
  await core.pcscf(core.subscriber({ criteria: [{ priority: 1, server }] }));
  await taken(peers[1], 'REGISTER');

  await phone.register(0);
  expect((await taken(peers[0], 'REGISTER')).header('Expires')).toBe('0');
  await phone.register();
  expect((await taken(peers[1], 'REGISTER')).header('To')).toBe(`<${phone.identity}>`);
});

test('the address still serves its user when DNS has fallen silent', async () => {
  const { server, peers } = await pair();
  const phone = await core.registered(core.subscriber({ criteria: [{ priority: 1, server }] }));
  await taken(peers[0], 'REGISTER');
  await phone.register();
  await taken(peers[0], 'REGISTER');
  core.dns.silence(new RegExp(server.slice('sip:'.length)));
  expect((await Promise.all([send(phone.identity), taken(peers[0], 'MESSAGE', 202)]))[0].status).toBe(202);
});

test('the address is forgotten with the last contact, once the server has been told there', async () => {
  const { server, peers, prefer } = await pair();
  const phone = await core.registered(core.subscriber({ criteria: [{ priority: 1, server }] }));
  await taken(peers[0], 'REGISTER');
  await phone.register();
  await taken(peers[0], 'REGISTER');
  prefer(1);
  await phone.register(0);
  expect((await taken(peers[0], 'REGISTER')).header('Expires')).toBe('0');
  expect((await Promise.all([send(phone.identity), taken(peers[1], 'MESSAGE', 202)]))[0].status).toBe(202);
});

test('a user who is not registered stays with the address of the first visit, and moves when that one fails', async () => {
  const { server, peers, prefer } = await pair();
  const [identity] = core.subscriber({ criteria: [{ priority: 1, method: 'MESSAGE', server }] }).publicIdentities;
  const visit = async (index) => (await Promise.all([send(identity), taken(peers[index], 'MESSAGE', 202)]))[0].status;
  const stored = (count) => eventually(async () => expect(await kept()).toBe(before + count));
  const before = await kept();
  expect(await visit(0)).toBe(202);
  await stored(1);
  prefer(1, 0);
  expect(await visit(0)).toBe(202);

  expect((await Promise.all([taken(peers[0], 'MESSAGE', 503), visit(1)]))[1]).toBe(202);
  await stored(2);
  prefer(0, 1);
  expect([await visit(1), await kept()]).toEqual([202, before + 2]);
});

test('the parameters of its URI make a server another one', async () => {
  const { server, peers, prefer } = await pair();
  const criteria = [
    { priority: 1, method: 'REGISTER', server: `${server};role=a` },
    { priority: 2, method: 'MESSAGE', server: `${server};role=b` },
  ];
  const phone = await core.registered(core.subscriber({ criteria }));
  await taken(peers[0], 'REGISTER');
  prefer(1, 0);
  await phone.register();
  await taken(peers[0], 'REGISTER');
  expect((await Promise.all([send(phone.identity), taken(peers[1], 'MESSAGE', 202)]))[0].status).toBe(202);
});
