import { isUtf8 } from 'node:buffer';
import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';
import { type WebSocket, WebSocketServer } from 'ws';
import { Connection } from './connection';
import type { Listener, TransportContext } from './flow';

const PING = Buffer.from('\r\n\r\n');
const CONTROL_HEADER_BYTES = 6;
/** RFC 6455 7.4.1. */
const GOING_AWAY = 1001;
const PONG = Buffer.from('\r\n');

/** RFC 7118: one SIP message in each WebSocket message. */
class WebSocketConnection extends Connection {
  private unfinishedBytes = 0;

  constructor(
    private readonly webSocket: WebSocket,
    socket: Socket,
    listener: Listener,
    context: TransportContext,
  ) {
    super(socket, listener, context);
    // This runs before the library sees the bytes, so the time runs on only if they complete no message.
    socket.prependListener('data', (chunk: Buffer) => {
      this.unfinishedBytes += chunk.length;
      this.awaitRest();
    });
    // A control frame may come in the middle of a message, and does not finish it.
    const onControlFrame = (payload: Buffer): void => {
      this.unfinishedBytes = Math.max(this.unfinishedBytes - CONTROL_HEADER_BYTES - payload.length, 0);
      if (this.unfinishedBytes === 0) this.stopWaiting();
    };
    webSocket.on('ping', onControlFrame).on('pong', onControlFrame);
    webSocket.on('message', (bytes: Buffer) => this.receive(bytes));
    webSocket.on('error', (error: NodeJS.ErrnoException) => {
      context.count(error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH' ? 'limit_messageBytes' : 'connection_errors');
    });
  }

  override get closed(): boolean {
    return super.closed || this.webSocket.readyState !== this.webSocket.OPEN;
  }

  override end(): void {
    this.webSocket.close(GOING_AWAY);
  }

  protected write(bytes: Buffer): void {
    // RFC 7118 4.2: a text frame must be UTF-8.
    this.webSocket.send(bytes, { binary: !isUtf8(bytes) });
  }

  private receive(bytes: Buffer): void {
    this.unfinishedBytes = 0;
    this.stopWaiting();
    if (!bytes.equals(PING)) return this.context.deliver(bytes, this);
    this.context.count('keepalives');
    this.send(PONG);
  }
}

export function serveWebSockets(
  server: Server,
  listener: Listener,
  context: TransportContext,
  accepted: (connection: Connection) => void,
): void {
  const upgrader = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: context.limits.messageBytes,
    handleProtocols: () => 'sip',
    // RFC 7118 4.1
    verifyClient: ({ req }, done) => {
      const offered = (req.headers['sec-websocket-protocol'] ?? '').split(',').map((name) => name.trim());
      done(offered.includes('sip'), 400, 'The WebSocket subprotocol must be "sip"');
    },
  });
  server.on('request', (_request, response) => {
    response.writeHead(426, { Upgrade: 'websocket', Connection: 'close' }).end('This port serves SIP over WebSocket\n');
  });
  server.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
    upgrader.handleUpgrade(request, socket, head, (webSocket) => {
      accepted(new WebSocketConnection(webSocket, socket, listener, context));
    });
  });
}
