import { type Clock, systemClock } from '@cordboard/time';
import { type Count, DEFAULT_LIMITS, type SipLimits } from './limits';
import { type Dns, DnsClient } from './locate/dns-client';
import { Locator } from './locate/locator';
import type { OverloadClient, ProxyStack } from './proxy/proxy-stack';
import { TransactionLayer, type TransactionUser } from './transaction/transaction-layer';
import type { Listener, Tap, TransportContext } from './transport/flow';
import type { TlsCredentials } from './transport/stream-server';
import { TransportLayer } from './transport/transport-layer';

export interface StackOptions {
  readonly listeners: readonly Listener[];
  /** Other machines listen on the same addresses. */
  readonly anycast?: boolean;
  readonly roleBehindService?: string | undefined;
  readonly instance?: string;
  readonly clock?: Clock;
  readonly limits?: SipLimits;
  readonly count?: Count;
  readonly dns?: Dns;
  readonly deadAddressMs?: number;
  readonly overloadClient?: OverloadClient | undefined;
  readonly tap?: Tap | undefined;
  readonly tls?: TlsCredentials | undefined;
}

/** The layers of RFC 3261 5, put together for one transaction user. */
export class SipStack implements ProxyStack {
  readonly instance: string | undefined;
  readonly clock: Clock;
  readonly count: Count;
  readonly transports: TransportLayer;
  readonly transactions: TransactionLayer;
  readonly locator: Locator;
  readonly overloadClient: OverloadClient | undefined;
  readonly listeners: readonly Listener[];
  private readonly sockets: TransportContext;

  constructor(options: StackOptions, user: TransactionUser) {
    const { listeners, clock = systemClock, limits = DEFAULT_LIMITS, count = () => undefined } = options;
    this.instance = options.instance;
    this.clock = clock;
    this.count = count;
    this.listeners = listeners;
    this.overloadClient = options.overloadClient;
    this.sockets = {
      limits,
      count,
      roleBehindService: options.roleBehindService,
      tap: options.tap,
      isPrivileged: user.isPrivileged ?? (() => true),
      deliver: (bytes, flow, fault) => {
        this.sockets.tap?.('in', bytes, flow);
        this.transactions.receive(bytes, flow, fault);
      },
    };
    this.transports = new TransportLayer(this.sockets, options.tls, options.anycast);
    this.transactions = new TransactionLayer({ clock, limits, count, transports: this.transports }, user);
    this.locator = new Locator({
      clock,
      dns: options.dns ?? new DnsClient([], clock),
      deadMs: options.deadAddressMs ?? 30_000,
      transports: (['UDP', 'TCP', 'TLS'] as const).filter((one) =>
        listeners.some(({ transport }) => transport === one),
      ),
      families: (['A', 'AAAA'] as const).filter((type) =>
        listeners.some(({ address }) => address.includes(':') === (type === 'AAAA')),
      ),
    });
  }

  setTap(tap: Tap | undefined): void {
    this.sockets.tap = tap;
  }

  async listen(): Promise<void> {
    try {
      for (const listener of this.listeners) await this.transports.listen(listener);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  close(): void {
    this.transactions.close();
    this.transports.close();
  }
}
