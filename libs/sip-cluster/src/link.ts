import tls, { type TLSSocket } from 'node:tls';
import { encode, MeshFrame } from '@cordboard/contracts';
import { lookupHost } from '@cordboard/sip';

export type Content = NonNullable<MeshFrame['content']>;

export interface PreSharedKey {
  readonly identity: string;
  readonly psk: Buffer;
}

const LENGTH_BYTES = 4;
const MAX_FRAME_BYTES = 2 * 2 ** 20;
const MAX_UNSENT_BYTES = 32 * 2 ** 20;
export const HANDSHAKE_MS = 5000;

/** RFC 7905. With this one suite, each side proves the cluster key, and no certificate can stand in for it. */
const PSK_ONLY = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', minVersion: 'TLSv1.2', maxVersion: 'TLSv1.2' } as const;

export function linkServer(keys: readonly PreSharedKey[], accepted: (socket: TLSSocket) => void): tls.Server {
  const pskCallback = (_: TLSSocket, name: string): Buffer | null =>
    keys.find(({ identity }) => identity === name)?.psk ?? null;
  const server = tls.createServer({ ...PSK_ONLY, handshakeTimeout: HANDSHAKE_MS, pskCallback }, accepted);
  server.maxConnections = 1000;
  return server.on('tlsClientError', (_, socket) => socket.destroy());
}

export const dial = (host: string, port: number, [key]: readonly PreSharedKey[]): TLSSocket =>
  tls.connect({
    ...PSK_ONLY,
    host,
    port,
    lookup: lookupHost,
    pskCallback: () => key ?? null,
    checkServerIdentity: () => undefined,
  });

/** Frames between two gateways, each behind its length. */
export class Link {
  private unsent: Buffer[] = [];
  private rest: Buffer = Buffer.alloc(0);

  constructor(
    readonly socket: TLSSocket,
    private readonly onFrame: (content: Content) => void,
  ) {
    socket.setNoDelay(true).on('error', () => socket.destroy());
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
  }

  send(content: Content): void {
    const frame = encode(MeshFrame, { content });
    const length = Buffer.allocUnsafe(LENGTH_BYTES);
    length.writeUInt32BE(frame.length);
    if (this.unsent.push(length, frame) === 2) setImmediate(() => this.flush());
  }

  flush(): void {
    const { socket, unsent } = this;
    this.unsent = [];
    if (socket.writableLength > MAX_UNSENT_BYTES) socket.destroy();
    else if (socket.writable && unsent.length > 0) socket.write(Buffer.concat(unsent));
  }

  private receive(chunk: Buffer): void {
    let bytes = this.rest.length > 0 ? Buffer.concat([this.rest, chunk]) : chunk;
    while (bytes.length >= LENGTH_BYTES && !this.socket.destroyed) {
      const end = LENGTH_BYTES + bytes.readUInt32BE();
      if (end > MAX_FRAME_BYTES) return void this.socket.destroy();
      if (bytes.length < end) break;
      const content = this.decode(bytes.subarray(LENGTH_BYTES, end));
      bytes = bytes.subarray(end);
      if (content) this.onFrame(content);
    }
    this.rest = bytes;
  }

  private decode(bytes: Buffer): Content | undefined {
    try {
      return MeshFrame.decode(bytes).content;
    } catch {
      return void this.socket.destroy();
    }
  }
}
