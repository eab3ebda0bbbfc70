import {
  createResponse,
  ifWellFormed,
  type InviteServerTransaction,
  randomHex,
  type SipMessage,
  SipRequest,
  type SipResponse,
  T1,
  TIMEOUT,
} from '@cordboard/sip';
import type { Timer } from '@cordboard/time';
import type { Exchange, Line } from './line';
import { Mailbox } from './mailbox';

/** The lab phone has no media, so it offers a stream that is inactive. */
const SDP =
  'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\na=inactive\r\n';

export function withSdp<M extends SipMessage>(message: M): M {
  message.set('Content-Type', 'application/sdp').body = SDP;
  return message;
}

/** RFC 3261 12. */
interface DialogState {
  readonly local: string;
  readonly remote: string;
  readonly target: string;
  readonly route: readonly string[];
}

/** What calls and subscriptions share. */
export abstract class Dialog {
  /** Requests from the other end, ACK included. All but ACK have been answered with 200. */
  readonly requests = new Mailbox<SipRequest>('request in the dialog');
  protected dialog: DialogState | undefined;
  private cseq = 1;

  constructor(
    protected readonly line: Line,
    protected readonly initial: SipRequest,
  ) {}

  /** Sends a request inside the dialog. */
  send(method: string, edit?: (request: SipRequest) => void): Promise<SipResponse> {
    const request = this.createRequest(method, ++this.cseq);
    edit?.(request);
    return this.line.send(request, ({ status }) => {
      if (method === 'INVITE' && status >= 200 && status < 300) this.acknowledge(request);
    }).final;
  }

  /** The 200 for a request inside the dialog. An offer gets its answer, and a re-INVITE without one an offer. */
  accept(request: SipRequest, contact: string): SipResponse {
    const response = createResponse(request, 200);
    if (request.method !== 'INVITE' && request.method !== 'UPDATE') return response;
    response.set('Contact', contact);
    return request.method === 'INVITE' || request.body ? withSdp(response) : response;
  }

  receive(request: SipRequest): void {
    this.requests.put(request);
  }

  /** RFC 3261 13.2.2.4: each 2xx gets its ACK. If it is lost, the 2xx comes again. */
  protected acknowledge(invite: SipRequest, dialog = this.dialog): void {
    this.line.sendAck(this.createRequest('ACK', invite.cseq.number, dialog)).catch(() => undefined);
  }

  protected createRequest(method: string, cseq: number, dialog = this.dialog): SipRequest {
    if (!dialog) throw new Error('there is no dialog yet');
    return new SipRequest(method, dialog.target)
      .set('Max-Forwards', '70')
      .set('Route', ...dialog.route)
      .set('From', dialog.local)
      .set('To', dialog.remote)
      .set('Call-ID', this.initial.callId)
      .set('CSeq', `${cseq} ${method}`);
  }
}

const targetOf = (message: SipMessage): string =>
  (ifWellFormed(() => message.addresses('Contact')[0]) ?? message.to).uri.text;

/** RFC 3261 12.1.2. */
export const dialogFrom = (response: SipResponse): DialogState => ({
  local: response.get('From') ?? '',
  remote: response.get('To') ?? '',
  target: targetOf(response),
  route: response.list('Record-Route').toReversed(),
});

export abstract class Call extends Dialog {
  get invite(): SipRequest {
    return this.initial;
  }

  hangUp(): Promise<SipResponse> {
    return this.send('BYE');
  }
}

export class OutgoingCall extends Call {
  /** Responses from 101 to 199. */
  readonly progress = new Mailbox<SipResponse>('provisional response');
  private readonly exchange: Exchange;

  constructor(line: Line, invite: SipRequest) {
    super(line, invite);
    this.exchange = line.send(invite, (response) => this.onResponse(response));
  }

  get final(): Promise<SipResponse> {
    return this.exchange.final;
  }

  cancel(): Promise<SipResponse> {
    return this.exchange.cancel();
  }

  private onResponse(response: SipResponse): void {
    if (response.status > 100 && response.status < 200) this.progress.put(response);
    if (response.status < 200 || response.status >= 300) return;
    const dialog = dialogFrom(response);
    this.dialog ??= dialog;
    this.acknowledge(this.invite, dialog);
  }
}

export class IncomingCall extends Call {
  /** The Reason values of a CANCEL, which has been answered with 487. */
  readonly cancellation = new Mailbox<readonly string[]>('CANCEL');
  readonly tag = randomHex(6);
  private retransmission: Timer | undefined;

  constructor(
    line: Line,
    invite: SipRequest,
    private readonly transaction: InviteServerTransaction,
    private readonly contact: string,
  ) {
    super(line, invite);
    transaction.onCancel = (reasons) => {
      this.respond(487);
      this.cancellation.put(reasons);
    };
  }

  ring(): void {
    this.respond(180);
  }

  answer(): void {
    const response = this.respond(200, withSdp);
    const { invite } = this;
    this.dialog = {
      local: response.get('To') ?? '',
      remote: invite.get('From') ?? '',
      target: targetOf(invite),
      route: invite.list('Record-Route'),
    };
    this.repeat(response, T1);
  }

  respond(status: number, edit?: (response: SipResponse) => void): SipResponse {
    const response = createResponse(this.invite, status, this.tag);
    if (status < 300) response.set('Record-Route', ...this.invite.lines('Record-Route')).set('Contact', this.contact);
    edit?.(response);
    this.transaction.respond(response);
    return response;
  }

  override receive(request: SipRequest): void {
    this.retransmission?.cancel();
    super.receive(request);
  }

  /** RFC 3261 13.3.1.4. */
  private repeat(response: SipResponse, interval: number): void {
    if (interval >= TIMEOUT) return;
    this.retransmission = this.line.stack.clock.after(interval, () => {
      this.transaction.respond(response);
      this.repeat(response, 2 * interval);
    });
  }
}
