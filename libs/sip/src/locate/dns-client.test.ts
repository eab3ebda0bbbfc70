import { FakeClock, TestDns } from '@cordboard/testing';
import dnsPacket from 'dns-packet';
import { DnsClient } from '..';
import { parseHosts, parseResolvConf } from './system-files';

let dns: TestDns, clock: FakeClock, client: DnsClient;
const addresses = (name) => client.addresses(name, ['A']);
const record = (name, type, data, ttl = 60) => ({ name, type, data, ttl });
const answering = (...answers) =>
  (dns.edit = (reply, name) => (name === 'asked.test' ? { ...reply, flags: 0, answers } : reply));

beforeEach(async () => {
  [dns, clock] = [await TestDns.start(), new FakeClock()];
  client = new DnsClient([dns.address], clock);
  dns.add('a.test', 'A', '127.0.0.11').add('a.test', 'A', '127.0.0.12');
});
afterEach(() => dns.stop());

test.each([
  ['inside a record', -3],
  ['between two records', -22],
  ['after its header', 12],
])('a reply that is cut %s is fetched again over TCP', async (_, end) => {
  dns.edit = (reply) => dnsPacket.encode({ ...reply, flags: dnsPacket.TRUNCATED_RESPONSE }).subarray(0, end);
  expect([await addresses('a.test'), dns.queries.length]).toEqual([['127.0.0.11', '127.0.0.12'], 2]);
});

test('a reply to the first attempt counts though it comes after the second was sent', async () => {
  let release;
  dns.edit = (reply) => (release ? release() : new Promise((resolve) => (release = () => resolve(reply))));
  expect(await addresses('a.test')).toHaveLength(2);
});

test.each([
  ['a failure', { flags: 2, answers: [] }],
  ['a referral', { flags: 0, answers: [], authorities: [record('test', 'NS', 'ns.test')] }],
])('%s is no denial, and the next server is asked', async (_, fields) => {
  const lame = await TestDns.start();
  lame.edit = (reply) => ({ ...reply, ...fields });
  try {
    expect(await new DnsClient([lame.address, dns.address], clock).addresses('a.test', ['A'])).toHaveLength(2);
    await expect(new DnsClient([lame.address], clock).addresses('a.test', ['A'])).rejects.toThrow(/A a\.test/);
  } finally {
    lame.stop();
  }
});

test.each([
  ['a record of another name', [record('other.test', 'A', '127.0.0.9')], []],
  ['a record twice', [record('asked.test', 'A', '127.0.0.9'), record('ASKED.test', 'A', '127.0.0.9')], ['127.0.0.9']],
  ['an alias', [record('c.test', 'A', '127.0.0.9'), record('asked.test', 'CNAME', 'C.test')], ['127.0.0.9']],
  ['an alias alone', [record('asked.test', 'CNAME', 'a.test')], ['127.0.0.11', '127.0.0.12']],
  ['an alias of itself', [record('asked.test', 'CNAME', 'asked.test')], []],
])('a reply with %s', async (_, answers, expected) => {
  answering(...answers);
  expect(await addresses('asked.test')).toEqual(expected);
});

test.each([
  ['has its highest bit set', [record('asked.test', 'A', '127.0.0.9', 2 ** 31)], 0],
  ['is that of an alias', [record('asked.test', 'CNAME', 'a.test', 5)], 5000],
])('nothing is kept beyond a TTL that %s', async (_, answers, ms) => {
  answering(...answers);
  await addresses('asked.test');
  clock.advance(ms);
  await addresses('asked.test');
  expect(dns.queries.filter((query) => query === 'A asked.test')).toHaveLength(2);
});

test('silent names that fill the table of open queries keep no other name out', async () => {
  dns.silence(/silent/);
  const silent = [];
  for (let count = 0; count < 1100; count++) {
    silent.push(addresses(`${count}.silent.test`).catch(({ message }) => message));
    // So that the server's socket drops none.
    if (count % 20 === 0) await new Promise(setImmediate);
  }
  expect(await addresses('a.test')).toHaveLength(2);
  for (const message of await Promise.all(silent)) expect(message).toMatch(/no DNS server answered/);
});

test.each([
  ['', ['127.0.0.1'], ['own.test'], 1],
  ['nameserver ::1 # a\r\n;nameserver 127.0.0.9\nnameserver x\nsearch .', ['::1'], [], 1],
  [
    'domain a.test\nsearch B.test. c.test\noptions edns0 ndots:5\noptions rotate',
    ['127.0.0.1'],
    ['b.test', 'c.test'],
    5,
  ],
  ['search b.test\ndomain a.test\noptions ndots:0', ['127.0.0.1'], ['a.test'], 0],
])('resolv.conf %j', (text, servers, search, ndots) => {
  expect(parseResolvConf(text, 'host.own.test')).toEqual({
    servers: servers.map((address) => ({ address, port: 53 })),
    search,
    ndots,
  });
});

test('a hosts file has comments, aliases and several lines for one name', () => {
  const hosts = parseHosts('# 127.0.0.9 a\n127.0.0.2\tA.test a # b\r\n::2 a\n127.0.0.2 a\nnothing c');
  expect(Object.fromEntries(hosts)).toEqual({ 'a.test': ['127.0.0.2'], a: ['127.0.0.2', '::2'] });
});
