import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { freePort } from '@cordboard/runtime';
import { eventually } from '@cordboard/testing';
import { DEFAULT_LIMITS } from '../limits';
import { UdpListener } from './udp';

test('a socket that is not read leaves its datagrams in the kernel, and can still send', async () => {
  const place = { address: '127.0.0.1', port: await freePort() };
  const deliver = jest.fn();
  const socket = new UdpListener(place as never, { limits: DEFAULT_LIMITS, count: jest.fn(), deliver } as never);
  const peer = createSocket('udp4');
  await Promise.all([socket.listen(), once(peer.bind(0, place.address), 'listening')]);
  socket.setReading(false);
  await new Promise((sent) => peer.send('SIP/2.0 200 OK', place.port, place.address, sent));
  for (let turn = 0; turn < 2; turn++) {
    socket.send(Buffer.from('hello'), peer.address());
    await once(peer, 'message');
  }
  const whilePaused = deliver.mock.calls.length;
  socket.setReading(true);
  await eventually(() => expect(deliver).toHaveBeenCalledTimes(1)).finally(() =>
    [socket, peer].map((one) => one.close()),
  );
  expect(whilePaused).toBe(0);
});
