import { randomInt } from 'node:crypto';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Avp, DiameterFormatError } from '../codec/avp';
import { decodeHeader, decodeMessage, type DiameterMessage, Flags, nextEndToEnd } from '../codec/message';
import type { Application } from '../dictionary/application';
import { Base, Command, describeCode, DisconnectCause, isProtocolError, ResultCode } from '../dictionary/base';
import { Dictionary } from '../dictionary/dictionary';
import { ResultCodeError } from '../dictionary/result-code-error';
import { type Capabilities, carries, type Identity, ownCapabilities, readCapabilities } from './capabilities';
import { MessageStream, type StreamOptions } from './message-stream';
import { type OnLateAnswer, PendingRequests } from './pending-requests';
import { Watchdog, type WatchdogStatus } from './watchdog';

/** A CER that awaits its CEA. */
export interface PendingCer {
  readonly identity: Identity;
  accept(): void;
  refuse(resultCode: number, reason: string): void;
}

export interface ConnectionOptions extends StreamOptions {
  readonly local: Identity;
  /** Those that this node advertises. A request of any other gets DIAMETER_APPLICATION_UNSUPPORTED. */
  readonly applications: readonly Application[];
  /** The AVPs of the answer, without Session-Id and origin; undefined for a command that is not supported. It may throw a ResultCodeError. */
  readonly onRequest?: (request: DiameterMessage) => Promise<Avp[] | undefined> | Avp[] | undefined;
  /** For a server that plays a faulty one: what is sent in place of an application's answer, if anything. */
  readonly rewriteAnswer?: (answer: DiameterMessage) => DiameterMessage | undefined;
  /** Unset: any peer with an application in common is accepted. */
  readonly onCer?: (offer: PendingCer) => void;
  /** Called when `losesRequests` or `status` changes, but for the last change of that. */
  readonly onChange?: () => void;
  readonly onClose?: (cause: string) => void;
  /** Tw of RFC 3539 3.4.1. */
  readonly watchdogMs?: number | undefined;
  /** Whether the peer's last connection failed, so that this one must prove itself. */
  readonly reopens?: () => boolean;
  readonly maxPending?: number | undefined;
}

export interface RequestOptions {
  readonly endToEnd?: number;
  readonly retransmitted?: boolean;
  /** Called if the watchdog gives the peer up while the request awaits its answer. */
  readonly onSuspect?: () => void;
  /** Called if the answer comes after its time. */
  readonly onLateAnswer?: OnLateAnswer | undefined;
}

const MAX_SERVING = 10_000;
const CEA_MS = 5000;
const HANDSHAKE_MS = 10_000;
const FAREWELL_MS = 500;
const SUCCESS = Base.ResultCode.of(ResultCode.DIAMETER_SUCCESS);

/** One transport connection and the base protocol on it (RFC 6733 5), for either end. */
export class DiameterConnection {
  /** Learnt from the capabilities exchange. */
  remote: Identity | undefined;
  relays = false;
  /** Of the peer's DPR. */
  disconnectCause: number | undefined;
  readonly origin: readonly Avp[];
  private phase: 'new' | 'exchanging' | 'open' | 'closing' | 'closed' = 'new';
  private closeCause = '';
  private readonly pending: PendingRequests;
  private readonly stream: MessageStream;
  private readonly dictionary: Dictionary;
  private watchdog: Watchdog | undefined;
  private deadline: NodeJS.Timeout;
  private hopByHop = randomInt(2 ** 32);
  private serving = 0;

  constructor(
    private readonly socket: Socket,
    private readonly options: ConnectionOptions,
  ) {
    this.origin = [Base.OriginHost.of(options.local.host), Base.OriginRealm.of(options.local.realm)];
    this.dictionary = new Dictionary(...options.applications.map(({ avps }) => avps));
    this.pending = new PendingRequests(options.maxPending ?? 10_000, (hopByHop) => this.stream.timedOut(hopByHop));
    this.deadline = setTimeout(() => this.close('no capabilities were exchanged'), HANDSHAKE_MS).unref();
    this.stream = new MessageStream(socket, options, {
      onMessage: (bytes) => this.receiveMessage(bytes),
      onFailure: (cause) => this.close(cause),
      onChange: () => options.onChange?.(),
    });
  }

  get open(): boolean {
    return this.phase === 'open';
  }

  get status(): WatchdogStatus | 'not open' {
    return (this.open && this.watchdog?.status) || 'not open';
  }

  /** Whether the peer seems to need `sendOneAtATime`. */
  get losesRequests(): boolean {
    return this.stream.losesRequests;
  }

  /** How much of its room for requests is in use just now, from 0 to 1. */
  get fullness(): number {
    return this.stream.busy ? 1 : this.pending.fullness;
  }

  /** From now on, a message leaves only when the peer has had the one before. */
  sendOneAtATime(): void {
    this.stream.sendOneAtATime();
  }

  /** The initiator's part of RFC 6733 5.3. If it fails, the connection closes with the reason. */
  async exchangeCapabilities(): Promise<void> {
    this.phase = 'exchanging';
    await this.request(Command.capabilitiesExchange, 0, [...this.origin, ...this.capabilities()], CEA_MS).catch(
      (error: Error) => this.close(`no CEA: ${error.message}`),
    );
  }

  /** Answers are matched by hop-by-hop id alone: some peers put another application id in an error. */
  request(
    command: number,
    application: number,
    avps: readonly Avp[],
    timeoutMs: number,
    { endToEnd = nextEndToEnd(), retransmitted, onSuspect, onLateAnswer }: RequestOptions = {},
  ): Promise<DiameterMessage> {
    return new Promise((resolve, reject) => {
      if (this.phase === 'closed') throw new Error(this.closeCause);
      if (application) this.stream.requireRoom(timeoutMs);
      const hopByHop = this.nextHopByHop();
      this.pending.add(hopByHop, timeoutMs, { resolve, reject, onSuspect, onLateAnswer });
      const flags = Flags.request | (application ? Flags.proxiable : 0) | (retransmitted ? Flags.retransmitted : 0);
      this.stream.send({ flags, command, application, hopByHop, endToEnd, avps });
    });
  }

  probe(withinMs: number): void {
    if (this.open) this.watchdog?.probe(withinMs);
  }

  /** RFC 6733 5.4. Requests that are being served get a moment to be answered first. */
  async disconnect(): Promise<void> {
    for (let waited = 0; this.serving > 0 && this.open && waited < FAREWELL_MS; waited += 10) await sleep(10);
    if (this.open) {
      this.beginClosing('we disconnected');
      const avps = [...this.origin, Base.DisconnectCause.of(DisconnectCause.REBOOTING)];
      await this.request(Command.disconnectPeer, 0, avps, FAREWELL_MS).catch(() => undefined);
    }
    this.close('we disconnected');
  }

  close(cause: string): void {
    if (this.phase === 'closed') return;
    this.phase = 'closed';
    this.closeCause ||= cause;
    clearTimeout(this.deadline);
    this.watchdog?.stop();
    this.stream.close();
    this.pending.failAll(this.closeCause);
    this.options.onClose?.(this.closeCause);
  }

  private nextHopByHop(): number {
    return (this.hopByHop = (this.hopByHop + 1) >>> 0);
  }

  private capabilities(): Avp[] {
    return ownCapabilities(this.socket.localAddress ?? '0.0.0.0', this.options.applications);
  }

  private becomeOpen({ identity, relays }: Capabilities): void {
    if (this.phase !== 'exchanging') return;
    [this.phase, this.remote, this.relays] = ['open', identity, relays];
    clearTimeout(this.deadline);
    const header = { flags: Flags.request, command: Command.deviceWatchdog, application: 0, avps: this.origin };
    this.watchdog = new Watchdog(this.options.watchdogMs ?? 30_000, this.options.reopens?.() ? 'reopen' : 'okay', {
      sendRequest: () => this.stream.send({ ...header, hopByHop: this.nextHopByHop(), endToEnd: nextEndToEnd() }),
      close: () => this.close('the watchdog got no answer'),
      onChange: () => {
        this.options.onChange?.();
        if (this.status === 'suspect') this.pending.suspect();
      },
    });
    this.options.onChange?.();
  }

  /** No new request goes out, and the connection closes soon whatever the peer does. */
  private beginClosing(cause: string): void {
    if (this.phase === 'closed' || this.phase === 'closing') return;
    [this.phase, this.closeCause] = ['closing', cause];
    this.watchdog?.stop();
    clearTimeout(this.deadline);
    this.deadline = setTimeout(() => this.close(cause), FAREWELL_MS);
    this.options.onChange?.();
  }

  private receiveMessage(bytes: Buffer): void {
    let message: DiameterMessage;
    try {
      message = decodeMessage(bytes);
    } catch (error) {
      if (!(error instanceof DiameterFormatError) || !this.open) throw error;
      // The stream is still in step, so only this message is lost.
      const header = decodeHeader(bytes);
      if (header.flags & Flags.request)
        return this.answerWithError({ ...header, avps: error.before }, this.dictionary.errorFor(error));
      this.stream.answered(header);
      return this.pending.take(header.hopByHop)?.reject(error);
    }
    const isRequest = (message.flags & Flags.request) !== 0;
    if (this.open) this.watchdog?.received(!isRequest && message.command === Command.deviceWatchdog);
    if (!isRequest) this.receiveAnswer(message);
    else if (message.command === Command.capabilitiesExchange) this.receiveCer(message);
    else if (this.remote) void this.serve(message);
    else if (this.phase !== 'closing') this.close('a request came before the capabilities exchange');
  }

  private receiveAnswer(answer: DiameterMessage): void {
    this.stream.answered(answer);
    const pending = this.pending.take(answer.hopByHop);
    if (pending) pending.resolve(answer);
    else this.pending.cameLate(answer);
    if (this.remote || this.phase === 'closing') return;
    // Here and not in the caller, because the peer's first request may be in the same read as its CEA.
    if (!pending || answer.command !== Command.capabilitiesExchange)
      return this.close('an answer came before the capabilities exchange');
    const result = Base.ResultCode.in(answer.avps) ?? 0;
    if (result === ResultCode.DIAMETER_SUCCESS) this.becomeOpen(readCapabilities(answer.avps));
    else this.close(`the CEA says ${describeCode(ResultCode, result)}`);
  }

  private receiveCer(request: DiameterMessage): void {
    // RFC 6733 5.6: it is answered again, but the peer cannot change who it is.
    if (this.open) return this.answer(request, [SUCCESS, ...this.capabilities()]);
    if (this.phase === 'closing') return;
    if (this.phase !== 'new') return this.close('a CER came out of turn');
    this.phase = 'exchanging';
    const refuse = (error: ResultCodeError): void => {
      this.answerWithError(request, error, this.capabilities());
      this.beginClosing(error.message);
      this.socket.end();
    };
    try {
      this.dictionary.check(request.avps);
      const capabilities = readCapabilities(request.avps);
      const { identity } = capabilities;
      const { applications } = this.options;
      if (!applications.some((application) => carries(capabilities, application))) {
        const names = applications.map(({ name }) => name).join(' nor ');
        const message = `${identity.host} offers neither ${names} nor relaying`;
        throw new ResultCodeError(ResultCode.DIAMETER_NO_COMMON_APPLICATION, message);
      }
      const accept = (): void => {
        this.answer(request, [SUCCESS, ...this.capabilities()]);
        this.becomeOpen(capabilities);
      };
      if (!this.options.onCer) return accept();
      this.options.onCer({ identity, accept, refuse: (code, reason) => refuse(new ResultCodeError(code, reason)) });
    } catch (error) {
      refuse(this.dictionary.errorFor(error));
    }
  }

  private async serve(request: DiameterMessage): Promise<void> {
    const { flags, command, application } = request;
    try {
      if (++this.serving > MAX_SERVING) throw new ResultCodeError(ResultCode.DIAMETER_TOO_BUSY, 'too many requests');
      if (flags & Flags.error)
        throw new ResultCodeError(ResultCode.DIAMETER_INVALID_HDR_BITS, 'a request has the E flag');
      if (command === Command.deviceWatchdog || command === Command.disconnectPeer) return this.serveBase(request);
      if (application !== 0 && !this.applicationOf(request))
        throw new ResultCodeError(
          ResultCode.DIAMETER_APPLICATION_UNSUPPORTED,
          `application ${application} is not supported`,
        );
      const avps = application ? await this.options.onRequest?.(request) : undefined;
      if (!avps)
        throw new ResultCodeError(ResultCode.DIAMETER_COMMAND_UNSUPPORTED, `command ${command} is not supported`);
      this.answer(request, avps);
    } catch (error) {
      this.answerWithError(request, this.dictionary.errorFor(error));
    } finally {
      this.serving--;
    }
  }

  private applicationOf({ application }: DiameterMessage): Application | undefined {
    return this.options.applications.find(({ id }) => id === application);
  }

  private serveBase(request: DiameterMessage): void {
    this.dictionary.check(request.avps);
    this.answer(request, [SUCCESS]);
    if (request.command !== Command.disconnectPeer) return;
    this.disconnectCause = Base.DisconnectCause.in(request.avps) ?? DisconnectCause.REBOOTING;
    // RFC 6733 5.4: the peer closes the connection. Until then, its last answers may still come.
    this.beginClosing(`the peer disconnected with ${describeCode(DisconnectCause, this.disconnectCause)}`);
  }

  /** RFC 6733 7.2: but for a protocol error, the answer keeps the form of its command. */
  private answerWithError(
    request: DiameterMessage,
    { resultCode, avps }: ResultCodeError,
    form?: readonly Avp[],
  ): void {
    const usual = form ?? this.applicationOf(request)?.errorAnswerAvps(request) ?? [];
    this.answer(request, isProtocolError(resultCode) ? avps : [...usual, ...avps]);
  }

  /** RFC 6733 6.2. */
  private answer(request: DiameterMessage, avps: readonly Avp[]): void {
    const session = request.avps.find((avp) => Base.SessionId.is(avp));
    const proxies = request.avps.filter((avp) => Base.ProxyInfo.is(avp));
    const flags =
      (request.flags & Flags.proxiable) | (isProtocolError(Base.ResultCode.in(avps) ?? 0) ? Flags.error : 0);
    const answer = { ...request, flags, avps: [...(session ? [session] : []), ...this.origin, ...avps, ...proxies] };
    const sent = request.application && this.options.rewriteAnswer ? this.options.rewriteAnswer(answer) : answer;
    if (sent) this.stream.send(sent);
  }
}
