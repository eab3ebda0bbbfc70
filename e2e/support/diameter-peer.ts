import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { connect as connectTls, createServer as createTlsServer } from 'node:tls';
import { CX_APPLICATION, CX_APPLICATION_ID, CX_PREAMBLE, cxApplication, CxCommand } from '@cordboard/cx';
import {
  Base,
  Command,
  decodeMessage,
  DiameterListener,
  DiameterRouter,
  encodeMessage,
  Flags,
  MessageFramer,
  PeerTable,
} from '@cordboard/diameter';
import { Mailbox } from '@cordboard/lab';
import { freePort } from '@cordboard/runtime';
import { eventually } from '@cordboard/testing';

export const REALM = 'ims.test';
export const result = (code) => Base.ResultCode.of(code);
export const resultOf = ({ avps }) => Base.ResultCode.in(avps);
let lastId = 0;

/** One end of a Diameter connection, which does only what it is told. */
export class Wire {
  /** The requests that nothing has answered. */
  readonly requests = new Mailbox('Diameter request');
  readonly seen = [];
  readonly closed: Promise<unknown>;
  private readonly waiting = new Map();

  /** `script` may give the AVPs of the answer to a request. */
  constructor(
    readonly socket,
    readonly host: string,
    script: (request) => unknown,
  ) {
    const framer = new MessageFramer();
    this.closed = new Promise((resolve) => socket.on('close', resolve).on('error', () => undefined));
    socket.on('data', (chunk) => {
      // A TLS record, at a peer without TLS.
      if (this.seen.length === 0 && chunk[0] === 0x16) return socket.destroy();
      for (const message of [...framer.push(chunk)].map(decodeMessage)) {
        this.seen.push(message);
        if (!(message.flags & Flags.request)) {
          this.waiting.get(message.hopByHop)?.(message);
          continue;
        }
        const avps = script(message);
        if (avps) this.answer(message, avps);
        else this.requests.put(message);
      }
    });
  }

  static dial(port, host, { tls = undefined, localAddress = '127.0.0.1', script = baseProtocol } = {}) {
    const options = { host: '127.0.0.1', port, localAddress };
    return new Wire(tls ? connectTls({ ...options, ...tls }) : connect(options), host, script);
  }

  get origin() {
    return [Base.OriginHost.of(this.host), Base.OriginRealm.of(REALM)];
  }

  answer(request, avps) {
    const origin = Base.OriginHost.in(avps) ? [] : this.origin;
    const session = request.avps.filter((avp) => Base.SessionId.is(avp));
    this.socket.write(
      encodeMessage({ ...request, flags: request.flags & Flags.proxiable, avps: [...session, ...origin, ...avps] }),
    );
  }

  /** Resolves with the answer, or with "closed". `edit` may damage the bytes. */
  ask(command, avps, { edit = (bytes) => bytes, ...header } = {}) {
    const id = ++lastId;
    const message = { flags: Flags.request, command, application: 0, hopByHop: id, endToEnd: id, avps, ...header };
    this.socket.write(edit(encodeMessage(message)));
    return Promise.race([new Promise((resolve) => this.waiting.set(id, resolve)), this.closed.then(() => 'closed')]);
  }

  askCx(command, avps, header = {}) {
    const all = [Base.SessionId.of('session'), ...CX_PREAMBLE, ...this.origin, ...avps];
    return this.ask(command, all, { application: CX_APPLICATION, ...header });
  }

  cer(avps = [CX_APPLICATION_ID]) {
    return this.ask(Command.capabilitiesExchange, [...this.origin, ...avps]);
  }

  stop() {
    this.socket.destroy();
  }
}

export const CEA = [result(2001), CX_APPLICATION_ID];
export const baseProtocol = ({ application, command }) =>
  application ? undefined : command === Command.capabilitiesExchange ? CEA : [result(2001)];

/** A peer that listens. Its two scripts may be replaced at any time. */
export class ScriptedPeer {
  base = baseProtocol;
  cx: (request) => unknown = () => [result(2001)];
  readonly wires: Wire[] = [];
  readonly connections = new Mailbox('Diameter connection');
  address;
  private server;

  static async start(name: string, tls?) {
    const peer = new ScriptedPeer();
    const accept = (socket) => {
      const wire = new Wire(socket, name, (request) => (request.application ? peer.cx(request) : peer.base(request)));
      peer.wires.push(wire);
      peer.connections.put(wire);
    };
    peer.server = tls ? createTlsServer(tls, accept) : createServer(accept);
    peer.address = { host: '127.0.0.1', port: await freePort() };
    await once(peer.server.listen(peer.address), 'listening');
    return peer;
  }

  get wire() {
    return this.wires.at(-1);
  }

  /** The Cx requests that it has had. */
  get got() {
    return this.wires.flatMap(({ seen }) =>
      seen.filter(({ application, flags }) => application && flags & Flags.request),
    );
  }

  stop() {
    this.server.close();
    for (const wire of this.wires) wire.stop();
  }
}

/** Scripted peers and our own node, without a core. All are stopped after each test. */
export function useDiameter() {
  const parties = [];
  const track = (party) => (parties.push(party), party);
  afterEach(async () => {
    for (const party of parties.splice(0).reverse()) await party.stop();
  });
  async function node(addresses, { listen = undefined, open = true, ...more } = {}) {
    const [history, refusals, port] = [[], [], await freePort()];
    const options = { local: { host: 'm.test', realm: REALM }, applications: [cxApplication], ...more };
    const table = new PeerTable(addresses, { ...options, onChange: (peer) => history.push(peer.description) });
    const onRefusal = (_address, reason) => refusals.push(reason);
    if (listen)
      track(
        await DiameterListener.start(table.listed, options, {
          address: '127.0.0.1',
          port,
          allows: () => true,
          onRefusal,
          ...listen,
        }),
      );
    const router = new DiameterRouter(track(table), cxApplication, 100);
    if (open) await eventually(() => expect(table.listed.filter(({ okay }) => !okay).length).toBe(0));
    const ask = (user = 'user', timeoutMs = 20_000) =>
      router.request({
        command: CxCommand.locationInfo,
        user,
        timeoutMs,
        avps: (_peer, host) => [Base.UserName.of(user), ...(host ? [Base.DestinationHost.of(host)] : [])],
      });
    const answerer = async (...args) => Base.OriginHost.in((await ask(...args)).avps);
    return { table, peer: table.listed[0], history, refusals, port, ask, answerer };
  }
  return {
    node,
    peer: async (name, tls?) => track(await ScriptedPeer.start(name, tls)),
    dial: (port, host, options?) => track(Wire.dial(port, host, options)),
  };
}
