import { EventEmitter } from 'node:events';
import { connect, isIP, type LookupFunction } from 'node:net';
import { checkServerIdentity, connect as connectTls, type SecureContextOptions } from 'node:tls';
import { DisconnectCause, ResultCode } from '../dictionary/base';
import { sameHost } from './capabilities';
import { type ConnectionOptions, DiameterConnection, type PendingCer } from './connection';

export interface PeerAddress {
  readonly host: string;
  readonly port: number;
  readonly tls?: boolean;
  /** The Origin-Host that it must have. Unset: learnt from its CEA, or `host` if it is never dialled. */
  readonly originHost?: string | undefined;
  /** False: it only dials in. */
  readonly dial?: boolean;
  /** The lowest is used first. */
  readonly priority?: number;
  /** Its share among peers of one priority. 0: it gets only what is redirected to it. */
  readonly weight?: number;
  /** For a peer that reads only one message from each TCP segment. */
  readonly oneAtATime?: boolean | undefined;
}

export interface NodeOptions extends Pick<
  ConnectionOptions,
  'local' | 'applications' | 'onRequest' | 'watchdogMs' | 'maxPending' | 'observer'
> {
  readonly tls?: Pick<SecureContextOptions, 'cert' | 'key' | 'ca'>;
  readonly maxReconnectMs?: number;
  /** Unset: the system's. */
  readonly lookup?: LookupFunction;
}

/** RFC 6733 5.6. A CER in Wait-Conn-Ack ends our attempt, which has sent nothing, so there is no Wait-Conn-Ack/Elect. */
export type PeerState = 'Closed' | 'Wait-Conn-Ack' | 'Wait-I-CEA' | 'Wait-Returns' | 'I-Open' | 'R-Open' | 'Closing';

export const LOSES_REQUESTS = 'answers only the first request of a TCP segment';

const CONNECT_TIMEOUT_MS = 5000;
const FIRST_RETRY_MS = 100;
/** Tc of RFC 6733 12. */
const UNWANTED_RETRY_MS = 30_000;
const PROBE_MS = 3000;

/** Doubles up to `maxMs`, less up to half by chance, so that replicas do not dial in step. */
export const backOffMs = (failures: number, maxMs: number): number =>
  Math.min(FIRST_RETRY_MS * 2 ** failures, maxMs) * (1 - Math.random() / 2);

/** One entry of the peer table, with at most one open connection, whoever dialled. */
export class DiameterPeer extends EventEmitter<{ change: []; settled: [] }> {
  state: PeerState = 'Closed';
  /** For people. */
  description: string;
  /** Its Origin-Host, once that is known. */
  name: string | undefined;
  private current: DiameterConnection | undefined;
  /** The peer's own connection, while we wait as the loser of the election. */
  private rival: { connection: DiameterConnection; cer: PendingCer } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private openedAt = 0;
  private failures = 0;
  private failed = false;
  private stopped = false;

  constructor(
    readonly address: PeerAddress,
    private readonly options: NodeOptions,
  ) {
    super();
    this.setMaxListeners(0);
    const dials = address.dial ?? true;
    this.name = address.originHost ?? (dials ? undefined : address.host);
    this.description = dials ? 'connecting' : 'has not dialled in';
    if (dials) this.dial();
  }

  /** If it is open, though perhaps suspect. */
  get connection(): DiameterConnection | undefined {
    return this.current?.open ? this.current : undefined;
  }

  get okay(): boolean {
    return this.current?.status === 'okay';
  }

  /** Whether its last connection ended without a DPR. */
  get reopens(): boolean {
    return this.failed;
  }

  /** R-Conn-CER. The listener then reports on the connection with `changed` and `closed`. */
  receiveCer(connection: DiameterConnection, cer: PendingCer): void {
    if (this.stopped) return cer.refuse(ResultCode.DIAMETER_TOO_BUSY, 'we are stopping');
    if (this.connection || this.rival) {
      // If the peer has restarted, this shows that the old connection is dead.
      this.connection?.probe(PROBE_MS);
      return cer.refuse(ResultCode.DIAMETER_UNABLE_TO_COMPLY, `${cer.identity.host} is already connected`);
    }
    const wins = this.options.local.host.toLowerCase() > cer.identity.host.toLowerCase();
    if (this.state !== 'Wait-I-CEA' || wins) return this.accept(connection, cer);
    this.rival = { connection, cer };
    this.state = 'Wait-Returns';
  }

  changed(connection: DiameterConnection): void {
    const { remote, status } = connection;
    if (connection !== this.current || !remote) return;
    if (!connection.open) return this.enter('Closing', 'closing');
    const { originHost } = this.address;
    if (originHost && !sameHost(remote.host, originHost))
      return connection.close(`it is ${remote.host}, and not ${originHost}`);
    clearTimeout(this.timer);
    this.rival?.cer.refuse(ResultCode.DIAMETER_ELECTION_LOST, 'our own connection stays');
    [this.rival, this.name] = [undefined, remote.host];
    this.openedAt ||= performance.now();
    const state = this.state === 'R-Open' ? 'R-Open' : 'I-Open';
    const how = { okay: 'open', suspect: 'suspect, with no answer', reopen: 'reopening', 'not open': '' }[status];
    const way = state === 'R-Open' || status === 'suspect' ? 'from' : 'to';
    this.enter(state, `${how} ${way} ${remote.host}${connection.losesRequests ? `, which ${LOSES_REQUESTS}` : ''}`);
  }

  closed(connection: DiameterConnection, cause: string): void {
    if (connection === this.rival?.connection) [this.rival, this.state] = [undefined, 'Wait-I-CEA'];
    if (connection !== this.current) return;
    clearTimeout(this.timer);
    const { maxReconnectMs = 3000 } = this.options;
    const { disconnectCause } = connection;
    if (this.openedAt) this.failed = disconnectCause === undefined;
    // A peer that accepts us and then hangs up must not be dialled ten times a second.
    if (this.openedAt && performance.now() - this.openedAt > maxReconnectMs) this.failures = 0;
    [this.current, this.openedAt] = [undefined, 0];
    if (this.rival) return this.accept(this.rival.connection, this.rival.cer);
    this.enter('Closed', `closed: ${cause}`);
    if (this.stopped || this.address.dial === false) return;
    const unwanted = disconnectCause !== undefined && disconnectCause !== DisconnectCause.REBOOTING;
    const waitMs = backOffMs(this.failures++, maxReconnectMs) + (unwanted ? UNWANTED_RETRY_MS : 0);
    this.timer = setTimeout(() => this.dial(), waitMs);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    this.rival?.connection.close('we are stopping');
    await this.current?.disconnect();
  }

  private accept(connection: DiameterConnection, cer: PendingCer): void {
    const ours = this.current;
    clearTimeout(this.timer);
    [this.current, this.rival, this.state, this.openedAt] = [connection, undefined, 'R-Open', 0];
    if (this.address.oneAtATime) connection.sendOneAtATime();
    ours?.close("the peer's own connection stays");
    cer.accept();
  }

  private dial(): void {
    const { host, port, tls, originHost = host } = this.address;
    const place = { host, port, lookup: this.options.lookup };
    const socket = tls
      ? connectTls({
          ...this.options.tls,
          ...place,
          servername: isIP(originHost) ? undefined : originHost,
          checkServerIdentity: (_, certificate) => checkServerIdentity(originHost, certificate),
        })
      : connect(place);
    const connection: DiameterConnection = new DiameterConnection(socket, {
      ...this.options,
      reopens: () => this.reopens,
      onCer: () => connection.close('a CER came out of turn'),
      onChange: () => this.changed(connection),
      onClose: (cause) => this.closed(connection, cause),
    });
    if (this.address.oneAtATime) connection.sendOneAtATime();
    [this.current, this.state] = [connection, 'Wait-Conn-Ack'];
    this.timer = setTimeout(() => connection.close('timed out while connecting'), CONNECT_TIMEOUT_MS);
    socket.once(tls ? 'secureConnect' : 'connect', () => {
      if (connection !== this.current) return;
      clearTimeout(this.timer);
      this.state = 'Wait-I-CEA';
      void connection.exchangeCapabilities();
    });
  }

  private enter(state: PeerState, description: string): void {
    this.state = state;
    this.emit('settled');
    if (description === this.description) return;
    this.description = description;
    this.emit('change');
  }
}
