import { connect, type Core, nextNotify, registerServer, watchCx, watching } from '@cordboard/testing/core';

/** A registered user in a call, with a watcher and an application server. */
export async function busyUser(core: Core, expires = 3600, more = {}) {
  const server = await registerServer(core);
  const subscriber = core.subscriber({ criteria: [server.criterion], ...more });
  const [phone, other] = [await core.phone(subscriber, 'scscf'), await core.registered()];
  await phone.register(expires);
  await server.registers.take();
  const [watch, { incoming }] = [await watching(phone), await connect(phone, other)];
  return { subscriber, phone, other, watch, server, farEnd: incoming, cx: watchCx(core, subscriber.privateIdentity) };
}

export async function expectEveryoneTold({ phone, watch, server, farEnd }, event) {
  expect(await nextNotify(watch)).toMatchObject({
    state: 'terminated;reason=noresource',
    summary: [`${phone.identity} terminated terminated/${event}`],
  });
  expect([(await server.registers.take()).get('Expires'), (await farEnd.requests.take()).method]).toEqual(['0', 'BYE']);
}
