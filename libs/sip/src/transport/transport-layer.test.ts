import { once } from 'node:events';
import { createServer } from 'node:net';
import { DEFAULT_LIMITS } from '../index';
import { TransportLayer } from './transport-layer';

test.each([
  ['the address that we listen on', false, '127.0.0.2'],
  ["the machine's own address, with anycast", true, '127.0.0.1'],
])('a connection leaves from %s', async (_, anycast, source) => {
  const context = { limits: DEFAULT_LIMITS, count() {}, isPrivileged: () => true, deliver() {} };
  const layer = new TransportLayer(context, undefined, anycast);
  const peer = createServer().listen(0, '127.0.0.1');
  try {
    await once(peer, 'listening');
    const advertised = { host: '127.0.0.2', port: 0 };
    await layer.listen({ role: 'scscf', transport: 'TCP', address: '127.0.0.2', port: 0, advertised });
    const hop = { transport: 'TCP', address: '127.0.0.1', port: peer.address().port, serverName: '' };
    const [[socket]] = await Promise.all([once(peer, 'connection'), layer.flowTo(hop, 'scscf', 10_000)]);
    expect(socket.remoteAddress).toBe(source);
    socket.destroy();
  } finally {
    layer.close();
    peer.close();
  }
});
