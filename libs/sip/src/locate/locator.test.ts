import { FakeClock, TestDns } from '@cordboard/testing';
import { DnsClient, Locator, orderByWeight, parseUri } from '..';

let dns: TestDns, clock: FakeClock, locator: Locator;
const locate = async (uri) =>
  (await locator.locate(parseUri(uri))).map(({ transport, address, port }) => `${transport} ${address} ${port}`);
const naptr = (order, services, replacement) => ({
  order,
  preference: 1,
  flags: 's',
  services,
  regexp: '',
  replacement,
});

beforeEach(async () => {
  dns = await TestDns.start();
  clock = new FakeClock();
  locator = new Locator({
    dns: new DnsClient([dns.address], clock),
    clock,
    transports: ['UDP', 'TCP', 'TLS'],
    families: ['A', 'AAAA'],
    deadMs: 1000,
  });
  dns
    .add('full.test', 'NAPTR', naptr(30, 'SIP+D2U', '_sip._udp.full.test'))
    .add('full.test', 'NAPTR', naptr(10, 'SIP+D2S', '_sip._sctp.full.test'))
    .add('full.test', 'NAPTR', naptr(20, 'SIPS+D2T', '_sips._tcp.full.test'))
    .add('full.test', 'A', '127.0.0.10')
    .add('_sips._tcp.full.test', 'SRV', { priority: 1, port: 7001, target: 'a.test' })
    .add('_sip._udp.full.test', 'SRV', { priority: 2, port: 7003, target: 'a.test' })
    .add('_sip._udp.full.test', 'SRV', { priority: 1, port: 7002, target: 'b.test' })
    .add('_sip._tcp.srv.test', 'SRV', { priority: 1, port: 7004, target: 'a.test' }, 10)
    .add('_sip._udp.closed.test', 'SRV', { priority: 0, port: 0, target: '.' })
    .add('closed.test', 'A', '127.0.0.10')
    .add('bare.test', 'NAPTR', naptr(10, 'SIPS+D2T', '_sips._tcp.bare.test'))
    .add('bare.test', 'NAPTR', naptr(20, 'SIP+D2T', '_sip._tcp.bare.test'))
    .add('bare.test', 'A', '127.0.0.14')
    .add('a.test', 'A', '127.0.0.11', 300)
    .add('b.test', 'A', '127.0.0.12')
    .add('b.test', 'AAAA', '::1');
});
afterEach(() => dns.stop());

test.each([
  ['sip:x@full.test', ['TLS 127.0.0.11 7001', 'UDP 127.0.0.12 7002', 'UDP ::1 7002', 'UDP 127.0.0.11 7003']],
  ['sips:x@full.test', ['TLS 127.0.0.11 7001']],
  ['sip:x@full.test;transport=udp', ['UDP 127.0.0.12 7002', 'UDP ::1 7002', 'UDP 127.0.0.11 7003']],
  ['sip:x@full.test;transport=tcp', ['TCP 127.0.0.10 5060']],
  ['sip:x@FULL.test:9', ['UDP 127.0.0.10 9']],
  ['sip:x@srv.test', ['TCP 127.0.0.11 7004']],
  ['sip:x@a.test', ['UDP 127.0.0.11 5060']],
  ['sips:x@a.test', ['TLS 127.0.0.11 5061']],
  ['sip:x@full.test;maddr=127.0.0.13', ['UDP 127.0.0.13 5060']],
  ['sip:[0:0::1];transport=tls', ['TLS ::1 5061']],
  ['sip:x@bare.test', ['TLS 127.0.0.14 5061', 'TCP 127.0.0.14 5060']],
  ['sip:x@srv.test.', ['TCP 127.0.0.11 7004']],
  ['sips:x@a.test;transport=tcp', ['TLS 127.0.0.11 5061']],
  ['sips:x@a.test;transport=sctp', []],
  ['sip:x@closed.test', []],
  ['sip:x@unknown.test', []],
  ['sip:x@a.test;transport=sctp', []],
])('%s', async (uri, hops) => {
  expect(await locate(uri)).toEqual(hops);
});

test('a maddr that is no host is refused', async () => {
  await expect(locate('sip:a.test;maddr=[::1%a-b]')).rejects.toThrow(/malformed/);
});

test('each record is kept for its own TTL, and queries at once are asked once', async () => {
  const uri = 'sip:srv.test;transport=tcp';
  await Promise.all([locate(uri), locate(uri)]);
  clock.advance(9999);
  await locate(uri);
  expect(dns.queries.splice(0).sort()).toEqual(['A a.test', 'AAAA a.test', 'SRV _sip._tcp.srv.test']);
  clock.advance(1);
  await locate(uri);
  expect(dns.queries).toEqual(['SRV _sip._tcp.srv.test']);
});

test('a truncated answer is fetched again over TCP', async () => {
  dns.truncate = true;
  expect(await locate('sip:a.test:5060')).toEqual(['UDP 127.0.0.11 5060']);
});

test.each([
  ['a target', /^A+ b\.test/, 'sip:full.test;transport=udp', ['UDP 127.0.0.11 7003']],
  ['a family', /^AAAA/, 'sip:b.test:9', ['UDP 127.0.0.12 9']],
  ['a transport', /^SRV _sip\._udp/, 'sip:srv.test', ['TCP 127.0.0.11 7004']],
])('%s whose query meets silence does not hold up the others', async (_, pattern, uri, hops) => {
  dns.silence(pattern);
  expect(await locate(uri)).toEqual(hops);
  // It has not come to a second attempt.
  expect(dns.queries).toEqual([...new Set(dns.queries)]);
});

test('the name for a certificate has no final dot', async () => {
  const hops = await Promise.all(['sips:full.test.', 'sips:a.test.'].map((uri) => locator.locate(parseUri(uri))));
  expect(hops.flat().map(({ serverName }) => serverName)).toEqual(['full.test', 'a.test']);
});

test.each(['sip:15550142', 'sip:x@555-0142', 'sip:x@1.5.5.5.0', 'sip:x@device.invalid', 'sip:x@localhost'])(
  'no server is asked for %s',
  async (uri) => {
    await locate(uri);
    expect(dns.queries).toEqual([]);
  },
);

test('SRV weights share the first place in proportion', () => {
  let seed = 1;
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  const records = [30, 10, 0].map((weight) => ({ priority: 1, weight, port: weight, target: 'h' }));
  const firsts = Array.from({ length: 4000 }, () => orderByWeight(records, random)[0].weight);
  expect(firsts.filter((weight) => weight === 30).length / firsts.length).toBeCloseTo(0.75, 1);
});
