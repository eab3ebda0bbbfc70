import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { connect } from 'node:net';
import dnsPacket, { type DecodedPacket, type Packet, type Question } from 'dns-packet';
import type { SocketAddress } from '../transport/flow';

const ATTEMPT_MS = 1000;
const ROUNDS = 2;
const HEADER_BYTES = 12;
const NO_ERROR = 0;
const NAME_ERROR = 3;

/** No server has said whether the name has such records. `silent` if it took until the time limit to tell. */
export class DnsFailure extends Error {
  constructor(
    { type, name }: Question,
    readonly silent: boolean,
  ) {
    super(`no DNS server answered for ${type} ${name}`);
  }
}

type Query = Packet & { readonly id: number; readonly questions: [Question] };
type Close = () => void;
/** Called without a reply if this server will give none. */
type Done = (reply?: DecodedPacket) => void;

const isReplyTo = ({ id }: Query, bytes: Buffer): boolean =>
  bytes.length >= HEADER_BYTES && bytes.readUInt16BE() === id && bytes.readInt8(2) < 0;

/** By the header alone, as the rest may end in the middle of a record. */
const isTruncated = (bytes: Buffer): boolean => (bytes.readUInt16BE(2) & dnsPacket.TRUNCATED_RESPONSE) !== 0;

function decode({ questions: [asked] }: Query, bytes: Buffer): DecodedPacket | undefined {
  try {
    const reply = dnsPacket.decode(bytes);
    const echoed = reply.questions?.[0];
    return echoed?.type === asked.type && echoed.name.toLowerCase() === asked.name ? reply : undefined;
  } catch {
    return undefined;
  }
}

/** Neither a failure nor a referral, which has no records either but denies nothing (RFC 2308 2.2). */
function isConclusive({ flags = 0, answers = [], authorities = [] }: DecodedPacket): boolean {
  const has = (wanted: string): boolean => authorities.some(({ type }) => type === wanted);
  const vouched = (flags & (dnsPacket.AUTHORITATIVE_ANSWER | dnsPacket.RECURSION_AVAILABLE)) !== 0;
  const referral = !vouched && answers.length === 0 && has('NS') && !has('SOA');
  return (flags & 0xf) === NAME_ERROR || ((flags & 0xf) === NO_ERROR && !referral);
}

function overTcp(query: Query, { address, port }: SocketAddress, done: Done): Close {
  let received = Buffer.alloc(0);
  const socket = connect(port, address).on('error', () => undefined);
  socket.on('close', () => done()).write(dnsPacket.streamEncode(query));
  socket.on('data', (chunk: Buffer) => {
    received = Buffer.concat([received, chunk]);
    if (received.length < 2 || received.length - 2 < received.readUInt16BE()) return;
    const bytes = received.subarray(2);
    done(isReplyTo(query, bytes) && !isTruncated(bytes) ? decode(query, bytes) : undefined);
  });
  return () => socket.destroy();
}

/** A socket for each attempt, so that each has its own random source port (RFC 5452). */
function attempt(question: Question, server: SocketAddress, done: Done): Close {
  const query: Query = {
    type: 'query',
    id: randomInt(65_536),
    flags: dnsPacket.RECURSION_DESIRED,
    questions: [question],
  };
  let closeTcp: Close | undefined;
  const socket = createSocket(server.address.includes(':') ? 'udp6' : 'udp4').on('error', () => done());
  socket.once('connect', () => socket.send(dnsPacket.encode(query))).connect(server.port, server.address);
  socket.on('message', (bytes) => {
    if (closeTcp || !isReplyTo(query, bytes)) return;
    // RFC 2181 9: no part of a truncated reply is used.
    if (isTruncated(bytes)) return void (closeTcp = overTcp(query, server, done));
    const reply = decode(query, bytes);
    if (reply) done(reply);
  });
  return () => (socket.close(), closeTcp?.());
}

export interface Exchange {
  /** Rejects with a DnsFailure. */
  readonly reply: Promise<DecodedPacket>;
  abandon(): void;
}

/** Asks the servers in turn, twice round. The reply to an earlier attempt counts until the last one is over. */
export function exchange(question: Question, servers: readonly SocketAddress[]): Exchange {
  const turns = Array.from({ length: ROUNDS }, () => servers).flat();
  const open = new Set<Close>();
  let timer: NodeJS.Timeout | undefined;
  let settle: (result: DecodedPacket | DnsFailure) => void;
  const reply = new Promise<DecodedPacket>((resolve, reject) => {
    settle = (result) => (result instanceof DnsFailure ? reject(result) : resolve(result));
  });
  function finish(result: DecodedPacket | DnsFailure): void {
    clearTimeout(timer);
    for (const close of open) close();
    open.clear();
    settle(result);
  }
  function next(): void {
    const server = turns.shift();
    if (!server) return finish(new DnsFailure(question, open.size > 0));
    clearTimeout(timer);
    timer = setTimeout(next, ATTEMPT_MS);
    const close = attempt(question, server, (answer) => {
      if (!open.has(close)) return;
      if (answer && isConclusive(answer)) return finish(answer);
      open.delete(close);
      close();
      if (turns.length > 0 || open.size === 0) next();
    });
    open.add(close);
  }
  next();
  return { reply, abandon: () => finish(new DnsFailure(question, true)) };
}
