import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { checkServerIdentity, createServer as createTlsServer, TLSSocket } from 'node:tls';
import { ResultCode } from '../dictionary/base';
import { sameHost } from './capabilities';
import { DiameterConnection, type PendingCer } from './connection';
import type { DiameterPeer, NodeOptions } from './peer';

export interface ListenerOptions {
  readonly address: string;
  readonly port: number;
  /** Each peer must then show a certificate for its Origin-Host. */
  readonly tls?: boolean;
  readonly allows: (address: string) => boolean;
  readonly onRefusal?: (address: string, reason: string) => void;
}

const MAX_CONNECTIONS = 256;
const TLS_HANDSHAKE_MS = 5000;

/** Takes connections from the peers of the table, and from nobody else: RFC 6733 5.6.1. */
export class DiameterListener {
  private readonly server: Server;
  private readonly sockets = new Set<Socket>();

  private constructor(
    private readonly peers: readonly DiameterPeer[],
    private readonly node: NodeOptions,
    private readonly options: ListenerOptions,
  ) {
    const secure = options.tls
      ? createTlsServer({ ...node.tls, requestCert: true, handshakeTimeout: TLS_HANDSHAKE_MS })
          .on('secureConnection', (socket) => this.admit(socket))
          .on('tlsClientError', (error, socket) => {
            const reason = String(socket.authorizationError ?? error.message).trim();
            options.onRefusal?.(socket.remoteAddress ?? 'a peer', `TLS failed: ${reason}`);
            socket.destroy();
          })
      : undefined;
    this.server = createServer((socket) => {
      const address = socket.remoteAddress ?? '';
      if (!options.allows(address)) {
        socket.destroy();
        return options.onRefusal?.(address, 'its address is not allowed');
      }
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
      if (secure) secure.emit('connection', socket);
      else this.admit(socket);
    });
    this.server.maxConnections = MAX_CONNECTIONS;
  }

  static async start(
    peers: readonly DiameterPeer[],
    node: NodeOptions,
    options: ListenerOptions,
  ): Promise<DiameterListener> {
    const listener = new DiameterListener(peers, node, options);
    await once(listener.server.listen(options.port, options.address), 'listening');
    listener.server.on('error', (error) => options.onRefusal?.('a peer', error.message));
    return listener;
  }

  /** Stop the peers first, so that they say goodbye. */
  stop(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private admit(socket: Socket): void {
    const address = socket.remoteAddress ?? '';
    let peer: DiameterPeer | undefined;
    const connection: DiameterConnection = new DiameterConnection(socket, {
      ...this.node,
      reopens: () => peer?.reopens ?? false,
      onCer: (cer) => {
        peer = this.find(socket, cer);
        peer?.receiveCer(connection, cer);
      },
      onChange: () => peer?.changed(connection),
      onClose: (cause) => (peer ? peer.closed(connection, cause) : this.options.onRefusal?.(address, cause)),
    });
  }

  /** Refuses the CER if there is no such peer. */
  private find(socket: Socket, cer: PendingCer): DiameterPeer | undefined {
    const { host } = cer.identity;
    const refuse = (reason: string): undefined => void cer.refuse(ResultCode.DIAMETER_UNKNOWN_PEER, reason);
    const secure = socket instanceof TLSSocket;
    if (secure && checkServerIdentity(host, socket.getPeerCertificate()))
      return refuse(`the certificate is not for ${host}`);
    const peer = this.peers.find(({ name }) => sameHost(name, host));
    if (!peer) return refuse(`${host} is not a listed peer`);
    return peer.address.tls && !secure ? refuse(`${host} must use TLS`) : peer;
  }
}
