import { closeSync, fchmodSync, fstatSync, openSync, writeFileSync } from 'node:fs';
import type { CapturedMessage, Endpoint } from '@cordboard/contracts';
import { causeOf, UserError } from '@cordboard/errors';
import { withoutZone } from '@cordboard/sip';
import ipaddr from 'ipaddr.js';

const Block = { section: 0x0a0d0d0a, interface: 1, packet: 6 };
const BYTE_ORDER = 0x1a2b3c4d;
const COMMENT_OPTION = 1;
/**
 * LINKTYPE_WIRESHARK_UPPER_PDU. Each packet names its dissector and its addresses, so it is decoded on any port,
 * and no TCP, TLS or WebSocket framing has to be made up.
 */
const UPPER_PDU = 252;
const Tag = { dissector: 12, ipv4: [20, 21], ipv6: [22, 23], portType: 24, ports: [25, 26] } as const;
const PortType = { tcp: 2, udp: 3 };

const padded = (bytes: Buffer): Buffer => Buffer.concat([bytes], (bytes.length + 3) & ~3);

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value, 4 * index));
  return bytes;
}

const halves = (high: number, low: number): Buffer => words(high * 2 ** 16 + low);
const option = (code: number, value: Buffer): Buffer => Buffer.concat([halves(code, value.length), padded(value)]);

function block(type: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([words(type, body.length + 12), body, words(body.length + 12)]);
}

function endpointTags(end: 0 | 1, { address, port }: Endpoint = { address: '', port: 0 }): Buffer[] {
  const plain = withoutZone(address);
  const bytes = Buffer.from(ipaddr.process(ipaddr.isValid(plain) ? plain : '0.0.0.0').toByteArray());
  return [option((bytes.length === 4 ? Tag.ipv4 : Tag.ipv6)[end], bytes), option(Tag.ports[end], words(port))];
}

function packetOf({ at, protocol, transport, outgoing, local, remote, process, base64 }: CapturedMessage): Buffer {
  const data = Buffer.concat([
    option(Tag.dissector, padded(Buffer.from(protocol.toLowerCase()))),
    option(Tag.portType, words(transport === 'UDP' ? PortType.udp : PortType.tcp)),
    ...endpointTags(0, outgoing ? local : remote),
    ...endpointTags(1, outgoing ? remote : local),
    words(0),
    Buffer.from(base64, 'base64'),
  ]);
  const microseconds = Math.round(1000 * at);
  const time = [Math.floor(microseconds / 2 ** 32), microseconds % 2 ** 32];
  const comment = option(COMMENT_OPTION, Buffer.from(`${transport}, ${outgoing ? 'from' : 'to'} ${process}`));
  return block(Block.packet, words(0, ...time, data.length, data.length), padded(data), comment, words(0));
}

/** A pcapng file that is whole after each message, and that only its owner may read. */
export class PcapFile {
  private readonly descriptor: number;

  constructor(private readonly path: string) {
    this.descriptor = this.attempt(() => openSync(path, 'w', 0o600));
    if (fstatSync(this.descriptor).isFile()) this.attempt(() => fchmodSync(this.descriptor, 0o600));
    this.write(block(Block.section, words(BYTE_ORDER), halves(1, 0), Buffer.alloc(8, 0xff)));
    this.write(block(Block.interface, halves(UPPER_PDU, 0), words(0)));
  }

  add(message: CapturedMessage): void {
    this.write(packetOf(message));
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private write(bytes: Buffer): void {
    this.attempt(() => writeFileSync(this.descriptor, bytes));
  }

  private attempt<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw new UserError(`cannot write ${this.path}: ${causeOf(error)}`);
    }
  }
}
