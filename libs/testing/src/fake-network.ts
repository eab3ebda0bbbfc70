import { createResponse, DEFAULT_LIMITS, Locator, parseMessage, SipRequest, TransactionLayer } from '@cordboard/sip';
import { FakeClock } from './fake-clock';
import { octets } from './messages';

/** A SIP stack with no sockets and no real time. What it sends is kept in `sent`. */
export class FakeNetwork {
  readonly sent: { to: string; at: number; message; flow }[] = [];
  readonly counters: Record<string, number> = {};
  /** Addresses that refuse connections. */
  readonly refusing = new Set<string>();
  readonly dns: Record<string, string[]> = {};
  readonly transactions: TransactionLayer;
  readonly locator: Locator;
  onSend: (bytes: Buffer) => void = () => undefined;

  constructor(
    user,
    readonly clock = new FakeClock(),
    limits = DEFAULT_LIMITS,
  ) {
    const onError = (error) => {
      throw error;
    };
    this.transactions = new TransactionLayer({ ...this, limits }, { onAck: () => undefined, onError, ...user });
    const dns = { query: async () => [], addresses: async (name) => this.dns[name] ?? [], isLocal: () => false };
    this.locator = new Locator({ clock, dns, transports: ['UDP', 'TCP'], families: ['A'], deadMs: 30_000 });
  }

  count = (name) => void (this.counters[name] = (this.counters[name] ?? 0) + 1);

  transports = {
    flowTo: async ({ address, transport }) => {
      if (transport !== 'UDP' && this.refusing.has(address)) throw new Error('connection refused');
      return this.flow(address, transport);
    },
  };

  flow(address = '127.0.0.9', transport = 'UDP') {
    const watchers = new Set<() => void>();
    const flow = {
      id: address,
      listener: {
        role: 'test',
        transport,
        address: '127.0.0.1',
        port: 5060,
        advertised: { host: '127.0.0.1', port: 5060 },
      },
      remote: { address, port: 5060 },
      certifiedNames: [],
      closed: false,
      whenClosed: (action) => (watchers.add(action), () => watchers.delete(action)),
      close: () => [...watchers].forEach((action) => action()),
      send: (bytes) => {
        this.sent.push({ to: address, at: this.clock.time, message: parseMessage(bytes), flow });
        this.onSend(bytes);
      },
    };
    return flow;
  }

  receive(text: string | Buffer, flow = this.flow()) {
    this.transactions.receive(typeof text === 'string' ? octets(text) : text, flow);
  }

  /** Methods and statuses sent to an address, in order. */
  labels(to = '127.0.0.9') {
    return this.sent
      .filter((one) => one.to === to)
      .map(({ message }) => (message instanceof SipRequest ? message.method : message.status));
  }

  last(to, method?) {
    return this.sent.findLast((one) => one.to === to && (!method || one.message.method === method))?.message;
  }

  /** Answers the last request of this method that went to an address. */
  async reply(from, status, { method = 'INVITE', headers = {} } = {}) {
    const response = createResponse(this.last(from, method), status, from);
    for (const [name, value] of Object.entries(headers)) response.set(name, value);
    this.receive(response.toBuffer(), this.flow(from));
    await this.clock.run();
  }
}
