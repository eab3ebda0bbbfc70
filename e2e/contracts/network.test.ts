import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '@cordboard/runtime';
import { eventually } from '@cordboard/testing';

const HERE = '127.0.0.1';
const undo = [];
afterEach(() => undo.splice(0).forEach((step) => step()));

const errorOf = async (emitter) => (await once(emitter, 'error'))[0].code;

describe('UDP', () => {
  function socket() {
    const udp = createSocket('udp4');
    undo.push(() => udp.close());
    return udp;
  }
  async function bound(address) {
    const udp = socket().bind(0, address);
    await once(udp, 'listening');
    return udp;
  }

  test('a datagram comes whole, from the address that its sender is bound to', async () => {
    const [sender, receiver] = [await bound('127.0.0.2'), await bound(HERE)];
    sender.send(Buffer.from('one'), receiver.address().port, HERE);
    const [bytes, from] = await once(receiver, 'message');
    expect([String(bytes), from]).toEqual(['one', { ...sender.address(), size: 3 }]);
  });

  test('a port is taken for one address, and free for another', async () => {
    const { port } = (await bound(HERE)).address();
    expect(await errorOf(socket().bind(port, HERE))).toBe('EADDRINUSE');
    await once(socket().bind(port, '127.0.0.2'), 'listening');
  });

  test('a datagram can be too long, and a connected socket hears that nobody listens', async () => {
    const [udp, port] = [await bound(HERE), await freePort()];
    const error = await new Promise((sent) => udp.send(Buffer.alloc(65_508), port, HERE, sent));
    expect(error.code).toBe('EMSGSIZE');
    udp.connect(port, HERE, () => udp.send('anyone?'));
    expect(await errorOf(udp)).toBe('ECONNREFUSED');
  });
});

describe('TCP', () => {
  async function pair() {
    const server = createServer().listen(0, HERE);
    await once(server, 'listening');
    const client = connect({ host: HERE, port: server.address().port, localAddress: '127.0.0.2' });
    const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
    undo.push(() => [client.destroy(), accepted.destroy(), server.close()]);
    return { server, client, accepted };
  }
  function eventsOf(socket) {
    const seen = [];
    for (const name of ['end', 'error', 'close']) socket.on(name, (error) => seen.push(error?.code ?? name));
    return seen;
  }

  test('each side knows the address of the other, and its port is taken', async () => {
    const { server, client, accepted } = await pair();
    const { port } = server.address();
    expect([accepted.remoteAddress, accepted.remotePort]).toEqual(['127.0.0.2', client.localPort]);
    expect([client.remoteAddress, client.remotePort, accepted.localPort]).toEqual([HERE, port, port]);
    expect(await errorOf(createServer().listen(port, HERE))).toBe('EADDRINUSE');
  });

  test('all that was written comes before the end, which closes both sides', async () => {
    const { client, accepted } = await pair();
    const seen = [client, accepted].map(eventsOf);
    let text = '';
    accepted.on('data', (chunk) => (text += chunk));
    client.write('a');
    client.end('b');
    await eventually(() => expect(seen).toEqual(Array(2).fill(['end', 'close'])));
    expect(text).toBe('ab');
  });

  test.each([
    ['destroy', ['end', 'close']],
    ['resetAndDestroy', ['ECONNRESET', 'close']],
  ])('after %s, the other side sees %j', async (how, events) => {
    const { client, accepted } = await pair();
    const seen = eventsOf(accepted);
    client[how]();
    await eventually(() => expect(seen).toEqual(events));
  });

  test('a server that closes takes no more connections, and keeps those that it has', async () => {
    const { server, client, accepted } = await pair();
    const { port } = server.address();
    server.close();
    expect(await errorOf(connect(port, HERE))).toBe('ECONNREFUSED');
    accepted.write('still here');
    expect(String((await once(client, 'data'))[0])).toBe('still here');
  });

  test('a connection tells when it has been idle, and stays open', async () => {
    const { client } = await pair();
    await once(client.setTimeout(20), 'timeout');
    expect(client.writable).toBe(true);
  });
});

describe('time', () => {
  test('timers fire in the order of their ends, after promises, and not once they are cleared', async () => {
    const seen = [];
    setTimeout(() => seen.push('later'), 200);
    setTimeout((word) => seen.push(word), 5, 'sooner');
    clearTimeout(setTimeout(() => seen.push('cleared'), 5));
    void Promise.resolve().then(() => seen.push('promise'));
    await eventually(() => expect(seen).toEqual(['promise', 'sooner', 'later']));
  });

  test('both clocks go on during a wait', async () => {
    const read = () => [Date.now(), new Date().getTime(), performance.now()];
    const before = read();
    await sleep(100);
    for (const [index, now] of read().entries()) expect(now - before[index]).toBeGreaterThan(50);
  });

  test('an interval repeats, and a signal ends a wait', async () => {
    let ticks = 0;
    const interval = setInterval(() => ++ticks === 3 && clearInterval(interval), 1);
    const waiting = sleep(60_000, undefined, { signal: AbortSignal.timeout(50) });
    await expect(waiting).rejects.toMatchObject({ name: 'AbortError' });
    await eventually(() => expect(ticks).toBe(3));
  });
});
