import {
  address,
  domain,
  flag,
  host,
  list,
  milliseconds,
  network,
  pemFile,
  port,
  positive,
  section,
  unlessSet,
} from '@cordboard/setting-types';
import * as z from 'zod';

const RANK = 'must be a whole number from 0 to 65535';
const rank = z.int(RANK).min(0, RANK).max(65_535, RANK);

const peer = section({
  host: host.describe(
    'The address or name of the peer. A name is looked up as the system is configured, and not at `dns.servers`.',
  ),
  port: port.default(3868).describe('Its Diameter port.'),
  tls: unlessSet(flag, '`false`').describe(
    'Whether the connection uses TLS from its first byte. The certificate of the peer must be for `originHost`, or else for `host`.',
  ),
  originHost: unlessSet(domain, 'learnt from its CEA').describe('If set, a peer with another name is dropped.'),
  dial: unlessSet(flag, '`true`').describe(
    'With `false`, the core waits for the peer to connect, and `host` is its Origin-Host.',
  ),
  priority: unlessSet(rank, 'its place in the list, or 1 with a `weight`').describe(
    'Requests go to the lowest priority that has a healthy peer.',
  ),
  weight: unlessSet(rank, '1').describe(
    'Its share of the requests within its priority. With 0, it gets only those that an SLF redirects to it.',
  ),
  oneAtATime: unlessSet(flag, '`false`').describe(
    'Sends it [one message at a time](diameter.md#one-message-at-a-time), as PyHSS 1.0 needs.',
  ),
});

export const hss = section({
  peers: list(peer)
    .default([])
    .meta({ instead: 'the lab HSS' })
    .describe('The HSSs, SLFs and relays: see [Diameter](diameter.md#peers).'),
  timeoutMs: milliseconds
    .default(3000)
    .describe('The time limit for one request, including its failovers and redirects.'),
  originHost: unlessSet(domain, '`scscf.` and the home domain').describe(
    'Our Origin-Host. Each replica but `0` adds its name to the first label.',
  ),
  originRealm: unlessSet(domain, 'the home domain').describe('Our Origin-Realm.'),
  destinationRealm: unlessSet(domain, "the realm in the peer's CEA").describe(
    'Set it when the peer is a relay in another realm.',
  ),
  watchdogMs: milliseconds
    .min(6000, 'must be at least 6000')
    .max(3_600_000)
    .default(30_000)
    .describe('How long a peer may be silent before it gets a watchdog request (Tw of RFC 3539).'),
  maxReconnectMs: milliseconds.max(3_600_000).default(3000).describe('The longest wait before dialling again.'),
  maxPending: positive.default(5000).describe('The most requests that may await an answer on one connection.'),
  maxCachedRedirects: positive
    .max(10_000_000)
    .default(100_000)
    .describe('The most redirects that are cached. The least recently used is dropped first.'),
  listen: section({
    address: address
      .default('127.0.0.1')
      .describe('The address to listen on for [peers that dial in](diameter.md#peers-that-dial-in).'),
    port: port
      .optional()
      .describe(
        'The port for those peers. Without it, nothing listens. A numbered replica adds its number to the port.',
      ),
    allow: list(network).default(['127.0.0.0/8', '::1']).describe('The addresses from which peers may dial in.'),
    tls: flag.default(false).describe('Whether peers that dial in must use TLS and show a certificate.'),
  }).prefault({}),
  tls: section({
    cert: pemFile.optional().describe('Our certificate.'),
    key: pemFile.optional().describe('The key of that certificate.'),
    ca: unlessSet(pemFile, "Node's authorities").describe('The authorities that sign the certificates of peers.'),
  }).prefault({}),
}).superRefine(({ peers, listen, tls }, context) => {
  const fault = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: key.split('.'), message });
  if (!tls.cert !== !tls.key) fault('tls.cert', 'and hss.tls.key must be set together');
  if (listen.tls && !(tls.cert && tls.ca)) fault('listen.tls', 'needs hss.tls.ca, hss.tls.cert and hss.tls.key');
  if (!listen.port && peers.some(({ dial }) => dial === false))
    fault('listen.port', 'must be set for a peer with "dial: false"');
  if (peers.length > 0 && peers.every(({ weight }) => weight === 0)) fault('peers', 'needs one whose weight is not 0');
});
