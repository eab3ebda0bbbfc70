import {
  address,
  domain,
  flag,
  host,
  list,
  milliseconds,
  pemFile,
  port,
  positive,
  section,
  sipUri,
  unlessSet,
} from '@cordboard/setting-types';
import { DEFAULT_LIMITS } from '@cordboard/sip';

/** A role may have addresses of its own; otherwise it takes those of `sip`. */
const addresses = {
  listen: unlessSet(list(address).min(1), '`sip.listen`').describe('The addresses to listen on for this role only.'),
  advertise: unlessSet(list(host), "the role's own `listen`, else `sip.advertise`").describe(
    'The addresses or the name to advertise for this role only.',
  ),
};

const access = section({
  enabled: flag.default(true).describe('Serve phones directly, at [the access edge](access-edge.md).'),
  port: port.default(5060).describe('The port for phones over UDP and TCP.'),
  tlsPort: port.default(5061).describe('The port for phones over TLS.'),
  wsPort: port
    .default(8088)
    .describe('The port for phones over WebSocket. Browsers refuse to connect to 5060 and 5061.'),
  wssPort: port.default(8089).describe('The port for phones over secure WebSocket.'),
  maxFailedAuthentications: positive
    .default(5)
    .describe(
      'How many wrong answers one source may give for one identity before it is [slowed down](access-edge.md#password-guessing).',
    ),
  failureWindowSeconds: positive.default(300).describe('For how long wrong answers count.'),
  behindService: flag
    .default(false)
    .describe(
      'Phones reach the gateways [through a Kubernetes Service](access-edge.md#behind-a-kubernetes-service). The Helm chart sets it.',
    ),
  connectionRefreshSeconds: positive
    .default(60)
    .describe(
      'The longest expiry that a TCP or TLS phone without outbound is told, so that it [registers again](access-edge.md#when-a-connection-closes) soon after a close.',
    ),
  ...addresses,
});

const icscf = section({
  port: port.default(4060).describe('The port of the I-CSCF for UDP and TCP.'),
  tlsPort: port.default(4061).describe('The port of the I-CSCF for TLS.'),
  ...addresses,
});

const scscf = section({
  port: port.default(6060).describe('The port of the S-CSCF for UDP and TCP.'),
  tlsPort: port.default(6061).describe('The port of the S-CSCF for TLS.'),
  name: unlessSet(sipUri, 'the advertised address, as in `sip:127.0.0.1:6060`').describe(
    'The name of this S-CSCF, which the HSS stores for each registered user.',
  ),
  ...addresses,
});

const tls = section({
  cert: pemFile
    .optional()
    .describe('Our certificate. It opens the TLS and secure WebSocket ports, and allows outgoing TLS.'),
  key: pemFile.optional().describe('The key of that certificate.'),
  ca: unlessSet(pemFile, "the system's roots").describe(
    'The authorities that sign the certificates of peers. Clients are asked for a certificate only if this is set.',
  ),
  trustedNames: list(domain)
    .default([])
    .describe('A peer whose verified certificate has one of these names is trusted.'),
});

const limits = section({
  messageBytes: positive
    .min(2048)
    .max(500_000)
    .default(DEFAULT_LIMITS.messageBytes)
    .describe('A larger message gets 513, and its connection is closed.'),
  headers: positive.default(DEFAULT_LIMITS.headers).describe('A request with more header lines gets 513.'),
  viaDepth: positive.default(DEFAULT_LIMITS.viaDepth).describe('A request with more values of Via gets 513.'),
  routeDepth: positive
    .default(DEFAULT_LIMITS.routeDepth)
    .describe('A request with more values of Route, of Record-Route or of Path gets 513.'),
  connections: positive
    .default(DEFAULT_LIMITS.connections)
    .describe(
      'The most connections at once; any further one is closed. Sources outside `trustedPeers` may use nine tenths of them.',
    ),
  connectionsPerSource: positive
    .default(DEFAULT_LIMITS.connectionsPerSource)
    .describe('The most connections from one address or IPv6 /64; any further one is closed.'),
  messageTimeoutMs: milliseconds
    .default(DEFAULT_LIMITS.messageTimeoutMs)
    .describe('A connection that takes longer to finish a message or a handshake is closed.'),
  idleTimeoutMs: milliseconds
    .default(DEFAULT_LIMITS.idleTimeoutMs)
    .describe('A connection that carries nothing for this long is closed.'),
  sendQueueBytes: positive
    .default(DEFAULT_LIMITS.sendQueueBytes)
    .describe('When a peer has not read this much, its connection is closed or the datagram dropped.'),
  transactions: positive
    .default(DEFAULT_LIMITS.transactions)
    .describe(
      'The most open transactions; any further request gets 503 with Retry-After. A request counts once for each 4 kB. Sources outside `trustedPeers` may use four fifths of them together, and one fifth each.',
    ),
});

export const sip = section({
  listen: list(address)
    .min(1, 'must name an address')
    .default(['127.0.0.1'])
    .describe('The IPv4 and IPv6 addresses to listen on.'),
  advertise: list(host)
    .default([])
    .meta({ instead: '`sip.listen`' })
    .describe(
      'The addresses or the name at which peers reach the core. Set it if you listen on `0.0.0.0` or `::`, or behind NAT. Entries are matched to `sip.listen` by position, or else by IP version.',
    ),
  anycast: flag
    .default(false)
    .describe(
      'Gateways on several machines [listen on the same address](../guides/deployment.md#give-peers-one-source-address). A connection that a gateway opens then leaves from the address of its own machine, so that the answers return to it.',
    ),
  aliases: list(domain)
    .default([])
    .describe(
      'Further host names of this core. It already answers to the home domain, with or without `pcscf.`, `icscf.` or `scscf.` in front.',
    ),
  access: access.prefault({}),
  icscf: icscf.prefault({}),
  scscf: scscf.prefault({}),
  tls: tls.prefault({}),
  deadAddressMs: milliseconds.default(30_000).describe('For how long an address that failed is tried last.'),
  limits: limits.prefault({}),
}).describe('See [SIP](sip.md). Each key under `sip.limits` has [a counter](sip.md#limits-and-malformed-messages).');
