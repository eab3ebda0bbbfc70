import ipaddr from 'ipaddr.js';
import type { Count, SipLimits } from '../limits';
import type { SipSyntaxError } from '../message/syntax';

export type Transport = 'UDP' | 'TCP' | 'TLS' | 'WS' | 'WSS';

export interface SocketAddress {
  readonly address: string;
  readonly port: number;
}

export interface Listener extends SocketAddress {
  /** What the owner uses this listener for. Listeners of one role stand in for each other when a request leaves. */
  readonly role: string;
  readonly transport: Transport;
  /** What others are told, in Via and Record-Route. */
  readonly advertised: { readonly host: string; readonly port: number };
}

/** RFC 5626 3: a connection, or a pair of UDP addresses. */
export interface Flow {
  /** Never reused for a connection; the same across restarts for UDP. */
  readonly id: string;
  readonly listener: Listener;
  readonly remote: SocketAddress;
  /** Our end of a connection. One that we have dialled does not have the listener's port. */
  readonly local?: SocketAddress | undefined;
  /** The names in the peer's certificate, if it presented one that was verified. */
  readonly certifiedNames: readonly string[];
  /** A connection reports failure through `whenClosed`, and UDP through `onError`. */
  send(bytes: Buffer, onError?: () => void): void;
  readonly closed: boolean;
  /** Returns a function that cancels the wish. */
  whenClosed(action: () => void): () => void;
  /** For UDP: from the same socket, to another port. */
  towards?(remote: SocketAddress): Flow;
  /** For UDP behind a Service: whether the way back to the peer is open from here. */
  readonly pinhole?: 'open' | 'closed' | undefined;
  /** For UDP behind a Service: keeps that way open for so long. */
  keepOpen?(forMs: number): void;
}

/** A connection, as its holder sees it. */
export interface OwnConnection extends Flow {
  /** The bytes that have passed in either direction. */
  readonly traffic: number;
  /** Closes our half. What the peer has sent meanwhile is still read. */
  end(): void;
}

/** Where a request goes next: RFC 3263. */
export interface Hop extends SocketAddress {
  readonly transport: Transport;
  /** The name that a TLS server must prove: RFC 5922 7.3. */
  readonly serverName: string;
}

/** Whether a source may use the room that is held back in the tables, so that strangers cannot crowd out our own peers. */
export type IsPrivileged = (address: string, role: string) => boolean;

/** Sees the bytes of each message that comes or goes. */
export type Tap = (direction: 'in' | 'out', bytes: Buffer, flow: Flow) => void;

/** What each kind of socket needs from the transport layer. */
export interface TransportContext {
  readonly limits: SipLimits;
  readonly count: Count;
  readonly isPrivileged: IsPrivileged;
  /** The role whose UDP listeners are reached through a Kubernetes Service. */
  readonly roleBehindService?: string | undefined;
  tap?: Tap | undefined;
  deliver(bytes: Buffer, flow: Flow, fault?: SipSyntaxError): void;
}

export const isReliable = (flow: Flow): boolean => flow.listener.transport !== 'UDP';
export const isSecure = (transport: Transport): boolean => transport === 'TLS' || transport === 'WSS';
export const defaultPort = (transport: Transport): number => (transport === 'TLS' ? 5061 : 5060);
export const sameFamily = (a: string, b: string): boolean => a.includes(':') === b.includes(':');

/** A link-local source comes with the name of its interface, which the address parser may not take. */
export const withoutZone = (address: string): string => address.replace(/%.*/, '');

/** One spelling for each IP address, as sockets report it. Names are left alone. */
export function canonicalHost(host: string): string {
  return host.includes(':') && ipaddr.IPv6.isValid(host) ? ipaddr.process(host).toString() : host;
}

interface HostPort {
  readonly host: string;
  readonly port?: number | undefined;
}

export const samePlace = (a: HostPort, b: HostPort): boolean =>
  canonicalHost(a.host) === canonicalHost(b.host) && (a.port ?? 5060) === (b.port ?? 5060);
