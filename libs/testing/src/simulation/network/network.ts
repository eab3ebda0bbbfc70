import dns from 'node:dns';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import type { Tenancy } from '../owner';
import { Ports } from './ports';
import { optionsIn, rehome, type TcpListener, TcpSocket } from './tcp';
import { UdpSocket } from './udp';

export const refuse = (name: string) =>
  function () {
    throw new Error(`${name} is not simulated; a test that needs it belongs in e2e/operations`);
  };

const pick = (module: object, ...names: string[]) => Object.fromEntries(names.map((name) => [name, module[name]]));

/** Over a stream that is no real socket, TLS does not know the addresses. */
function showAddresses(secure: tls.TLSSocket, plain: TcpSocket) {
  for (const name of ['localAddress', 'localPort', 'remoteAddress', 'remotePort', 'remoteFamily'])
    Object.defineProperty(secure, name, { get: () => plain[name] });
  return secure;
}

/** The loopback of a simulated machine. Nothing that it hands out can open a real socket. */
export class Network {
  private readonly udp = new Ports<UdpSocket>();
  private readonly tcp = new Ports<TcpListener>();

  /** What one process gets in the place of Node's modules. */
  modulesFor(tenancy: Tenancy) {
    const { udp, tcp } = this;
    class Socket extends TcpSocket {
      constructor() {
        super(tcp, tenancy.owner);
      }
    }
    const connect = (...args) => new Socket().connect(...args);
    const serving =
      (create) =>
      (...args) =>
        rehome(create(...args), tcp, tenancy.owner);
    const web = (module) => ({
      ...pick(module, 'STATUS_CODES', 'METHODS', 'IncomingMessage', 'ServerResponse', 'Agent'),
      createServer: serving(module.createServer),
      request: refuse('An HTTP client'),
    });
    return {
      dgram: { createSocket: (options) => new UdpSocket(udp, tenancy.owner, options.type ?? options) },
      net: {
        ...pick(net, 'isIP', 'isIPv4', 'isIPv6', 'BlockList', 'SocketAddress'),
        Socket,
        connect,
        createConnection: connect,
        createServer: serving(net.createServer),
      },
      tls: {
        ...pick(tls, 'TLSSocket', 'checkServerIdentity', 'createSecureContext'),
        createServer(...args) {
          const server = serving(tls.createServer)(...args);
          const [wrap] = server.listeners('connection');
          // Each connection has a server of its own, so that its two sockets can be told to belong together.
          return server.off('connection', wrap).on('connection', (plain) =>
            tls
              .createServer(args[0], (secure) => server.emit('secureConnection', showAddresses(secure, plain)))
              .on('tlsClientError', (...details) => server.emit('tlsClientError', ...details))
              .emit('connection', plain),
          );
        },
        connect(...args) {
          const [options, connected] = optionsIn(args);
          const socket = options.socket ?? connect(options);
          return showAddresses(tls.connect({ ...options, socket }, connected), socket);
        },
      },
      http: web(http),
      https: web(https),
      http2: {
        ...pick(http2, 'constants', 'getDefaultSettings', 'Http2ServerRequest'),
        createServer: serving(http2.createServer),
        connect: (authority, options) =>
          http2.connect(authority, { createConnection: refuse('An HTTP/2 client'), ...options }),
      },
      dns: {
        ...pick(dns, 'getServers'),
        lookup: refuse('The resolver of the system'),
        promises: {
          Resolver: class {
            setServers() {}
          },
        },
      },
    };
  }
}
