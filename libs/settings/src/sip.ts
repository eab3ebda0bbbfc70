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
  listen: unlessSet(list(address).min(1), '`sip.listen`').describe('The addresses of this role alone.'),
  advertise: unlessSet(list(host), "the role's own `listen`, else `sip.advertise`").describe(
    'What peers are told for this role alone.',
  ),
};

const access = section({
  enabled: flag.default(true).describe('Serve phones directly, at [the access edge](access-edge.md).'),
  port: port.default(5060).describe('For phones, over UDP and TCP.'),
  tlsPort: port.default(5061).describe('For phones, over TLS.'),
  wsPort: port.default(8088).describe('For phones, over WebSocket. Browsers refuse to connect to 5060 and 5061.'),
  wssPort: port.default(8089).describe('For phones, over secure WebSocket.'),
  maxFailedAuthentications: positive
    .default(5)
    .describe('Wrong answers from one source for one identity, after which it is [held up](access-edge.md).'),
  failureWindowSeconds: positive.default(300).describe('For how long wrong answers count.'),
  ...addresses,
});

const icscf = section({
  port: port.default(4060).describe('The I-CSCF, over UDP and TCP.'),
  tlsPort: port.default(4061).describe('The I-CSCF, over TLS.'),
  ...addresses,
});

const scscf = section({
  port: port.default(6060).describe('The S-CSCF, over UDP and TCP.'),
  tlsPort: port.default(6061).describe('The S-CSCF, over TLS.'),
  name: unlessSet(sipUri, 'the advertised address, as in `sip:127.0.0.1:6060`').describe(
    'The name that is given to the HSS.',
  ),
  ...addresses,
});

const tls = section({
  cert: pemFile
    .optional()
    .describe('Our certificate. It opens the TLS and secure WebSocket ports, and allows outgoing TLS.'),
  key: pemFile.optional().describe('The key of that certificate.'),
  ca: unlessSet(pemFile, "the system's roots").describe(
    'Verifies servers. Only when it is set are clients asked for a certificate.',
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
    .describe('A further connection is closed. Sources outside `trustedPeers` get nine tenths of these.'),
  connectionsPerSource: positive
    .default(DEFAULT_LIMITS.connectionsPerSource)
    .describe('A further connection from one address or IPv6 /64 is closed.'),
  messageTimeoutMs: milliseconds
    .default(DEFAULT_LIMITS.messageTimeoutMs)
    .describe('A connection that takes longer to finish a message or a handshake is closed.'),
  idleTimeoutMs: milliseconds
    .default(DEFAULT_LIMITS.idleTimeoutMs)
    .describe('A connection that is so long without a byte is closed.'),
  sendQueueBytes: positive
    .default(DEFAULT_LIMITS.sendQueueBytes)
    .describe('When a peer has not read this much, its connection is closed or the datagram dropped.'),
  transactions: positive
    .default(DEFAULT_LIMITS.transactions)
    .describe(
      'A further request gets 503 with Retry-After. One counts once for each 4 kB. Sources outside `trustedPeers` get four fifths of these between them, and a fifth each.',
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
      'The addresses or the name that peers are told. Needed with `0.0.0.0`, `::` or NAT. Matched to `sip.listen` by position, or else by family.',
    ),
  aliases: list(domain)
    .default([])
    .describe(
      'Further names of this core. The home domain is one already, as is each of `pcscf.`, `icscf.` and `scscf.` before it.',
    ),
  access: access.prefault({}),
  icscf: icscf.prefault({}),
  scscf: scscf.prefault({}),
  tls: tls.prefault({}),
  deadAddressMs: milliseconds.default(30_000).describe('For how long an address that failed is tried last.'),
  limits: limits.prefault({}),
}).describe('See [SIP](sip.md). Each key under `sip.limits` has [a counter](sip.md#limits-and-malformed-messages).');
