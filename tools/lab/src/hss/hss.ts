import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { Cx, CX_APPLICATION, CX_PREAMBLE, cxApplication, CxCommand, ReasonCode } from '@cordboard/cx';
import { type Avp, Base, DiameterConnection, type DiameterMessage } from '@cordboard/diameter';
import type { Settings } from '@cordboard/settings';
import type { Subscriber } from '../subscribers';
import { digestItem } from './auth-items';
import { CxProcedures, userDataOf } from './cx-procedures';
import type { HssMode } from './modes/mode';
import { Open5gsMode } from './modes/open5gs';
import { PyHss1Mode, PyHssMode } from './modes/pyhss';
import { HssState } from './state';

export interface HssOptions {
  readonly realm: string;
  /** Unset: loopback. */
  readonly address?: string;
  readonly port: number;
  readonly subscribers: readonly Subscriber[];
  /** Where sequence numbers and assignments are kept. Unset: in memory. */
  readonly stateFile?: string;
  /** Whose habits it has. Unset: those of TS 29.228. */
  readonly mode?: ModeName;
}

type ModeName = Settings['lab']['hssMode'];

const MODES: Record<ModeName, (standard: CxProcedures, realm: string) => HssMode> = {
  standard: (standard) => standard,
  open5gs: (standard) => new Open5gsMode(standard),
  pyhss: (standard, realm) => new PyHssMode(standard, realm),
  pyhss1: (standard, realm) => new PyHss1Mode(standard, realm),
};

const TIMEOUT_MS = 10_000;

type Answer = Avp[] | undefined;

/** An HSS that speaks Cx over TCP. It hands out keys to whoever connects, so by default it listens on loopback. */
export class LabHss {
  /** For scripts: stands between each request and its normal answer. */
  intercept: (request: DiameterMessage, answer: () => Answer) => Answer | Promise<Answer> = (_request, answer) =>
    answer();
  private readonly state: HssState;
  private readonly standard: CxProcedures;
  private readonly procedures: HssMode;
  private readonly connections = new Set<DiameterConnection>();
  private readonly server = createServer((socket) => {
    const connection: DiameterConnection = new DiameterConnection(socket, {
      local: { host: `hss.${this.options.realm}`, realm: this.options.realm },
      applications: [cxApplication],
      onRequest: (request) => this.intercept(request, () => this.procedures.answer(request)),
      rewriteAnswer: (answer) => (this.procedures.rewriteAnswer ? this.procedures.rewriteAnswer(answer) : answer),
      rewriteInput: (chunk) => this.procedures.rewriteInput?.(chunk) ?? chunk,
      onClose: () => this.connections.delete(connection),
    });
    this.connections.add(connection);
  });

  private constructor(readonly options: HssOptions) {
    this.state = new HssState(options.stateFile);
    const { realm, mode = 'standard', subscribers } = options;
    this.standard = new CxProcedures(realm, [], this.state);
    this.procedures = MODES[mode](this.standard, realm);
    for (const subscriber of subscribers) this.add(subscriber);
    this.server.maxConnections = 256;
  }

  static async start(options: HssOptions): Promise<LabHss> {
    const hss = new LabHss(options);
    await once(hss.server.listen(options.port, options.address ?? '127.0.0.1'), 'listening');
    return hss;
  }

  /** The Origin-Host of each peer that is connected. */
  get peers(): string[] {
    return [...this.connections].flatMap(({ remote }) => remote?.host ?? []);
  }

  /** Adds a subscriber, or replaces the one with its private identity. */
  add(subscriber: Subscriber): void {
    this.procedures.add(subscriber);
  }

  remove(privateIdentity: string): void {
    this.procedures.remove(privateIdentity);
  }

  /** Replaces a subscriber and sends a PPR, with digest data if the password is new. Resolves with the PPA. */
  pushProfile(subscriber: Subscriber): Promise<DiameterMessage> {
    const { privateIdentity, password } = subscriber;
    const old = this.procedures.add(subscriber);
    const credentials =
      password && password !== old?.password
        ? [Cx.SipAuthDataItem.of(digestItem(privateIdentity, this.options.realm, password))]
        : [];
    return this.request(CxCommand.pushProfile, [
      Base.UserName.of(privateIdentity),
      ...userDataOf(subscriber),
      ...credentials,
    ]);
  }

  /** The name of the S-CSCF that is assigned, or ''. */
  serverOf(privateIdentity: string): string {
    return this.state.get(privateIdentity).serverName;
  }

  /** Sends an RTR. Without public identities it is for all of the private one. Resolves with the RTA. */
  async terminateRegistration(
    privateIdentity: string,
    reason: keyof typeof ReasonCode,
    publicIdentities: string[] = [],
  ): Promise<DiameterMessage> {
    // TS 29.228 6.1.3.1: the other reasons take the S-CSCF from all who share an identity.
    const sharers = reason === 'PERMANENT_TERMINATION' ? [] : this.standard.sharersOf(privateIdentity);
    for (const one of new Set([privateIdentity, ...sharers])) this.state.update(one, { serverName: '' });
    return this.request(CxCommand.registrationTermination, [
      ...(this.procedures.terminated?.(privateIdentity) ?? [Base.UserName.of(privateIdentity)]),
      ...publicIdentities.map((identity) => Cx.PublicIdentity.of(identity)),
      Cx.DeregistrationReason.of([Cx.ReasonCode.of(ReasonCode[reason])]),
    ]);
  }

  /** Sends any request to the S-CSCF that connected last. */
  async request(command: number, avps: readonly Avp[]): Promise<DiameterMessage> {
    const connection = [...this.connections].findLast(({ open }) => open);
    if (!connection?.remote) throw new Error('no S-CSCF is connected');
    const { host, realm } = connection.remote;
    const session = Base.SessionId.of(`hss.${this.options.realm};${randomInt(2 ** 32)};${randomInt(2 ** 32)}`);
    const header = [
      session,
      ...CX_PREAMBLE,
      ...connection.origin,
      Base.DestinationHost.of(this.procedures.destinationHost?.(connection.remote) ?? host),
      Base.DestinationRealm.of(realm),
    ];
    return connection.request(command, CX_APPLICATION, [...header, ...avps], TIMEOUT_MS);
  }

  async stop(): Promise<void> {
    for (const connection of this.connections) connection.close('the HSS has stopped');
    await new Promise((resolve) => this.server.close(resolve));
    this.state.close();
  }
}
