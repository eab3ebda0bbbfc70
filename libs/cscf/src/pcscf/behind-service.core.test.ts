import { setTimeout as sleep } from 'node:timers/promises';
import { connect, DOMAIN, OUTSIDE, useCore } from '@cordboard/testing/core';

const core = useCore(() => ({ sip: { access: { behindService: true } } }));

test('a silent phone is still called from the SIP port, and a stranger at its address is not taken for it', async () => {
  const ports = new Set();
  const tap = (direction, _bytes, { remote }) => direction === 'in' && ports.add(remote.port);
  const phone = await core.registered(undefined, 'access', { address: OUTSIDE, tap });
  const [other, stranger] = [await core.registered(), await core.peer(OUTSIDE)];
  const claim = { From: `<${phone.identity}>;tag=1`, Contact: phone.contact };
  expect((await stranger.ask(core.ports.access, 'MESSAGE', `sip:anyone@${DOMAIN}`, claim)).status).toBe(403);
  await sleep(45_000);
  await connect(other, phone);
  await connect(phone, other);
  expect([[...ports], stranger.datagrams.length]).toEqual([[core.ports.access], 1]);
}, 120_000);
