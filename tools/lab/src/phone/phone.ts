import {
  createResponse,
  type Hop,
  InviteServerTransaction,
  printHostPort,
  randomHex,
  type ServerTransaction,
  SipRequest,
  type SipResponse,
  type SipStack,
  type SocketAddress,
} from '@cordboard/sip';
import { LRUCache } from 'lru-cache';
import { type EndpointOptions, startEndpoint } from '../endpoint';
import type { Subscriber } from '../subscribers';
import { type Dialog, IncomingCall, OutgoingCall, withSdp } from './call';
import { Credentials } from './credentials';
import { Line } from './line';
import { Mailbox } from './mailbox';
import { Watch } from './watch';

export interface PhoneOptions extends EndpointOptions {
  readonly subscriber: Subscriber;
  readonly homeDomain: string;
  /** Where it registers. */
  readonly core: SocketAddress;
  readonly transport?: 'UDP' | 'TCP';
  /** Also play the P-CSCF: add Path and P-Asserted-Identity, and follow the Service-Route. For the I-CSCF and S-CSCF ports. */
  readonly asPcscf?: boolean;
  /** The URN for +sip.instance. With it the phone asks for GRUUs. */
  readonly instance?: string;
  /** With `instance`, it registers an outbound flow. */
  readonly regId?: number;
}

export type Edit = (request: SipRequest) => void;

/** A challenge, and a second one after a resynchronisation. */
const MAX_CHALLENGES = 2;

/** A phone for scripts: each step is a call that can be awaited, and each request can be edited before it leaves. */
export class LabPhone {
  readonly calls = new Mailbox<IncomingCall>('INVITE');
  /** Other requests outside a dialog. They have been answered with 200. */
  readonly requests = new Mailbox<SipRequest>('request');
  readonly credentials: Credentials;
  /** From the last registration. */
  serviceRoute: string[] = [];
  private line!: Line;
  private readonly dialogs = new LRUCache<string, Dialog>({ max: 1000 });
  private readonly registrationCallId = randomHex(10);
  private registrationCseq = 0;

  private constructor(readonly options: PhoneOptions) {
    this.credentials = new Credentials(options.subscriber, options.homeDomain);
  }

  static async start(options: PhoneOptions): Promise<LabPhone> {
    const phone = new LabPhone(options);
    const stack: SipStack = await startEndpoint(options, {
      onRequest: (request, transaction) => phone.onRequest(request, transaction),
      onAck: (ack) => phone.dialogs.get(ack.callId)?.receive(ack),
      onError: (error) => console.error(error),
    });
    phone.line = new Line(stack, (request) => phone.hopFor(request));
    return phone;
  }

  /** The first public identity that is not barred. */
  get identity(): string {
    const { publicIdentities, barred = [] } = this.options.subscriber;
    return publicIdentities.find((uri) => !barred.includes(uri)) ?? publicIdentities[0] ?? '';
  }

  get contact(): string {
    return `<sip:phone@${this.location}>`;
  }

  /** Registers its first public identity, and answers the challenge. Resolves with the last response. */
  async register(expires = 3600, edit?: Edit): Promise<SipResponse> {
    let challenge: string | undefined;
    for (let round = 0; ; round++) {
      const response = await this.line.send(this.createRegister(expires, challenge, edit)).final;
      if (response.status === 200 && response.has('Service-Route'))
        this.serviceRoute = [...response.list('Service-Route')];
      challenge = response.get('WWW-Authenticate');
      if (response.status !== 401 || !challenge || round === MAX_CHALLENGES) return response;
    }
  }

  /** One REGISTER, for a script that takes the steps itself. */
  createRegister(expires: number, challenge?: string, edit?: Edit): SipRequest {
    const { subscriber, homeDomain, asPcscf, instance, regId } = this.options;
    const device = `${instance ? `;+sip.instance="<${instance}>"` : ''}${regId ? `;reg-id=${regId}` : ''}`;
    const identity = subscriber.publicIdentities[0] ?? '';
    const request = this.createRequest('REGISTER', `sip:${homeDomain}`, identity, identity)
      .set('Call-ID', this.registrationCallId)
      .set('CSeq', `${++this.registrationCseq} REGISTER`)
      .set('Contact', `${this.contact}${device};expires=${expires}`)
      .set('Supported', ['path', instance && 'gruu', regId && 'outbound'].filter(Boolean).join(', '));
    request.set(
      'Authorization',
      ...(challenge ? [this.credentials.answer(challenge, request)] : this.credentials.introduce()),
    );
    if (asPcscf)
      request
        .set('Path', `<sip:term@${this.location};lr${regId ? ';ob' : ''}>`)
        .set('Require', 'path')
        .set('P-Visited-Network-ID', homeDomain);
    edit?.(request);
    return request;
  }

  call(target: string, edit?: Edit): OutgoingCall {
    const invite = withSdp(this.createInitial('INVITE', target));
    edit?.(invite);
    const call = new OutgoingCall(this.line, invite);
    this.dialogs.set(invite.callId, call);
    return call;
  }

  /** Subscribes to the reg event package. */
  watch(target = this.identity, edit?: Edit): Watch {
    const subscribe = this.createInitial('SUBSCRIBE', target)
      .set('Event', 'reg')
      .set('Accept', 'application/reginfo+xml')
      .set('Expires', '600000');
    edit?.(subscribe);
    const watch = new Watch(this.line, subscribe);
    this.dialogs.set(subscribe.callId, watch);
    return watch;
  }

  /** A request that makes no call, such as a MESSAGE. */
  request(method: string, target: string, edit?: Edit): Promise<SipResponse> {
    const request = this.createInitial(method, target);
    edit?.(request);
    return this.send(request);
  }

  send(request: SipRequest): Promise<SipResponse> {
    return this.line.send(request).final;
  }

  stop(): void {
    this.line.stack.close();
  }

  private get location(): string {
    const address = printHostPort(this.line.stack.listeners[0]?.advertised ?? { host: '' });
    return this.options.transport === 'TCP' ? `${address};transport=tcp` : address;
  }

  private hopFor(request: SipRequest): Hop {
    const { core, asPcscf, transport = 'UDP' } = this.options;
    const route = asPcscf ? request.topRoute : undefined;
    return { transport, address: route?.host ?? core.address, port: route?.port ?? core.port, serverName: '' };
  }

  private createRequest(method: string, target: string, from: string, to: string): SipRequest {
    return new SipRequest(method, target)
      .set('Max-Forwards', '70')
      .set('From', `<${from}>;tag=${randomHex(6)}`)
      .set('To', `<${to}>`)
      .set('Call-ID', randomHex(10))
      .set('CSeq', `1 ${method}`)
      .set('Contact', this.contact)
      .set('User-Agent', 'Cordboard lab phone');
  }

  private createInitial(method: string, target: string): SipRequest {
    const request = this.createRequest(method, target, this.identity, target).set('Route', ...this.serviceRoute);
    return this.options.asPcscf ? request.set('P-Asserted-Identity', `<${this.identity}>`) : request;
  }

  private onRequest(request: SipRequest, transaction: ServerTransaction): void {
    if (request.to.params.has('tag')) {
      const call = this.dialogs.get(request.callId);
      transaction.respond(call?.accept(request, this.contact) ?? createResponse(request, 481));
      call?.receive(request);
    } else if (transaction instanceof InviteServerTransaction) {
      const call = new IncomingCall(this.line, request, transaction, this.contact);
      this.dialogs.set(request.callId, call);
      this.calls.put(call);
    } else {
      transaction.respond(createResponse(request, 200));
      this.requests.put(request);
    }
  }
}
