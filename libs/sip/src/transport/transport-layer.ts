import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { printHostPort } from '../message/uri';
import { Admission } from './admission';
import type { Connection } from './connection';
import {
  type Flow,
  type Hop,
  type Listener,
  type OwnConnection,
  sameFamily,
  type SocketAddress,
  type TransportContext,
} from './flow';
import { StreamConnection } from './stream-connection';
import { listenForStreams, type TlsCredentials } from './stream-server';
import { UdpListener } from './udp';

/** What the transaction and proxy layers need of RFC 3261 18. */
export interface Transports {
  /** Rejects if the hop cannot be reached from a listener of this role. */
  flowTo(hop: Hop, role: string, connectTimeoutMs: number): Promise<Flow>;
  /** The same without the wait, for UDP. It throws where that rejects. */
  flowAtOnce?(hop: Hop, role: string): Flow | undefined;
}

const peerKey = (role: string, transport: string, { address, port }: SocketAddress, serverName: string): string =>
  `${role} ${transport} ${address} ${port} ${transport === 'TLS' ? serverName : ''}`;

const isLoopback = (address: string): boolean => address.startsWith('127.') || address === '::1';

export class TransportLayer implements Transports {
  private readonly listeners: Listener[] = [];
  private readonly udp = new Map<Listener, UdpListener>();
  private readonly servers: net.Server[] = [];
  private readonly byId = new Map<string, Connection>();
  private readonly byPeer = new Map<string, Promise<Connection>>();
  private readonly admission: Admission;

  constructor(
    private readonly context: TransportContext,
    private readonly credentials?: TlsCredentials,
    private readonly anycast = false,
  ) {
    this.admission = new Admission(context);
  }

  /** The longest that a datagram has waited in an intake. */
  get intakeMs(): number {
    let longest = 0;
    for (const { intake } of this.udp.values()) longest = Math.max(longest, intake.waitMs);
    return longest;
  }

  get connections(): OwnConnection[] {
    return [...this.byId.values()];
  }

  async listen(listener: Listener): Promise<void> {
    const { context, admission, credentials } = this;
    if (listener.transport === 'UDP') {
      const socket = new UdpListener(listener, context);
      this.udp.set(listener, socket);
      await socket.listen();
    } else {
      const accepted = (connection: Connection): void => this.accept(connection);
      this.servers.push(await listenForStreams(listener, { context, admission, credentials, accepted }));
    }
    this.listeners.push(listener);
  }

  /** The flow with this id, if it is still there. */
  flowById(id: string): Flow | undefined {
    const [name, address, port] = id.split(' ');
    if (!address) return this.byId.get(id);
    return [...this.udp.values()].find((socket) => socket.name === name)?.flowTo({ address, port: Number(port) });
  }

  flowAtOnce(hop: Hop, role: string): Flow | undefined {
    return this.udp.get(this.listenerFor(hop, role))?.flowTo(hop);
  }

  async flowTo(hop: Hop, role: string, connectTimeoutMs: number): Promise<Flow> {
    const listener = this.listenerFor(hop, role);
    const udp = this.udp.get(listener);
    if (udp) return udp.flowTo(hop);
    const key = peerKey(role, hop.transport, hop, hop.serverName);
    const shared = this.byPeer.get(key);
    const known = shared && (await shared);
    return known && !known.closed ? known : this.share(key, this.connect(hop, listener, connectTimeoutMs));
  }

  /** Reads from the UDP sockets with these names, and leaves the others. */
  readOnly(chosen: (name: string) => boolean): void {
    for (const socket of this.udp.values()) socket.setReading(chosen(socket.name));
  }

  stopAccepting(): void {
    for (const server of this.servers.splice(0)) server.close();
  }

  close(): void {
    for (const socket of this.udp.values()) socket.close();
    this.stopAccepting();
    this.admission.closeAll();
  }

  private listenerFor(hop: Hop, role: string): Listener {
    const fitting = this.listeners.filter(
      (one) => one.role === role && one.transport === hop.transport && sameFamily(one.address, hop.address),
    );
    const alike = fitting.length > 1 && fitting.find((one) => isLoopback(one.address) === isLoopback(hop.address));
    const listener = alike || fitting[0];
    if (listener) return listener;
    throw new Error(`no ${hop.transport} listener can reach ${printHostPort({ host: hop.address, port: hop.port })}`);
  }

  private accept(connection: Connection): void {
    this.remember(connection);
    const { role, transport } = connection.listener;
    // RFC 3261 18: an accepted connection is indexed by its source. For TLS that would skip the check of the name.
    if (transport === 'TCP')
      void this.share(peerKey(role, transport, connection.remote, ''), Promise.resolve(connection));
  }

  private remember(connection: Connection): Connection {
    this.byId.set(connection.id, connection);
    connection.whenClosed(() => this.byId.delete(connection.id));
    return connection;
  }

  private share(key: string, opening: Promise<Connection>): Promise<Connection> {
    const forget = (): void => void (this.byPeer.get(key) === opening && this.byPeer.delete(key));
    this.byPeer.set(key, opening);
    opening.then((connection) => connection.whenClosed(forget), forget);
    return opening;
  }

  private async connect(hop: Hop, listener: Listener, timeoutMs: number): Promise<Connection> {
    if (hop.transport !== 'TCP' && hop.transport !== 'TLS') throw new Error('a WebSocket client cannot be dialled');
    // Peers trust us by address, so leave from the one that we listen on. But the answers to an anycast address
    // may come to another machine.
    const route = { host: hop.address, port: hop.port, ...(!this.anycast && { localAddress: listener.address }) };
    const socket = hop.transport === 'TCP' ? net.connect(route) : this.connectTls(route, hop.serverName);
    socket.on('error', () => socket.destroy());
    if (!this.admission.admit(socket, hop.address, true)) throw new Error('too many connections');
    const timer = setTimeout(() => socket.destroy(new Error('timed out while connecting')), timeoutMs);
    try {
      await once(socket, hop.transport === 'TCP' ? 'connect' : 'secureConnect');
    } finally {
      clearTimeout(timer);
    }
    return this.remember(new StreamConnection(socket, listener, this.context));
  }

  private connectTls(route: tls.ConnectionOptions, serverName: string): tls.TLSSocket {
    return tls.connect({
      ...route,
      ...this.credentials,
      minVersion: 'TLSv1.2',
      servername: net.isIP(serverName) ? undefined : serverName,
      // RFC 5922 7.1: the identity may also be a SIP URI.
      checkServerIdentity: (_host, certificate) =>
        certificate.subjectaltname?.toLowerCase().split(', ').includes(`uri:sip:${serverName}`)
          ? undefined
          : tls.checkServerIdentity(serverName, certificate),
    });
  }
}
