import type { Clock } from '@cordboard/time';
import type { Count, SipLimits } from '../limits';
import { createResponse } from '../message/build';
import { type SipMessage, SipRequest, type SipResponse } from '../message/message';
import { readMessage } from '../message/parse';
import { ifWellFormed, type SipSyntaxError } from '../message/syntax';
import { findFault } from '../message/validate';
import { MAGIC_COOKIE } from '../message/via';
import { sourceOf } from '../transport/admission';
import { type Flow, type IsPrivileged, isReliable } from '../transport/flow';
import { ReturnPath } from '../transport/return-path';
import type { Transports } from '../transport/transport-layer';
import { TransactionBudget } from './budget';
import type { ClientUser } from './client-user';
import { InviteClientTransaction } from './invite-client';
import { InviteServerTransaction } from './invite-server';
import { ClientLink, type ClientTransaction, ServerLink, type ServerTransaction, TransactionTable } from './links';
import type { TransactionLink } from './machine';
import { NonInviteClientTransaction } from './non-invite-client';
import { NonInviteServerTransaction } from './non-invite-server';
import { Refusals } from './refusals';
import { acknowledgesRefusal, type Shedding, statelessRefusal, unavailable } from './stateless';

export type { ClientTransaction, ServerTransaction };

/** Sees a message that matches no transaction. True if it has been dealt with elsewhere. */
export type Divert = (message: SipMessage, bytes: Buffer, flow: Flow) => boolean;

export interface TransactionUser {
  /** A new request other than ACK and CANCEL. An INVITE has had its 100. */
  onRequest(request: SipRequest, transaction: ServerTransaction, flow: Flow): void;
  /** The ACK of a 2xx. */
  onAck(ack: SipRequest, flow: Flow): void;
  /** A fault in the code that handled a message. The message is lost; the process goes on. */
  onError(error: unknown): void;
  /** True to answer at the source port whether or not the Via asks for it, as a phone behind NAT needs. */
  isSymmetric?(flow: Flow): boolean;
  readonly divert?: Divert;
  /** RFC 7339: sees each new request first. What it returns edits the responses. */
  feedbackFor?(request: SipRequest, flow: Flow): TransactionLink['amend'];
  /** A cause refuses a new request with 503 before it has a transaction. */
  shed?(request: SipRequest, flow: Flow): Shedding | undefined;
  /** A request was shed or is malformed, and has been answered without a transaction. */
  onRefused?(request: SipRequest, flow: Flow, status: number, cause: string): void;
  /** Called for each request that `onRequest` will get. What it returns is called with the final response. */
  onUnanswered?(request: SipRequest, path: ReturnPath): (() => void) | undefined;
  /** Unset: every source is. */
  readonly isPrivileged?: IsPrivileged;
}

export interface TransactionContext {
  readonly clock: Clock;
  readonly limits: SipLimits;
  readonly count: Count;
  readonly transports: Transports;
}

/** RFC 3261 17.2.3. The source is part of the key, so that nobody else can cancel or absorb a request. */
function serverKey(request: SipRequest, flow: Flow, method: string): string {
  const { via } = request;
  let branch = via.params.get('branch') ?? '';
  if (!branch.startsWith(MAGIC_COOKIE)) {
    branch += [request.target, request.from.params.get('tag'), request.callId, request.cseq.number].join(' ');
  }
  // Joined rather than concatenated: the result is a fresh string that does not keep the whole message alive.
  return [method, branch, via.host, via.port, flow.remote.address, flow.listener.role].join(' ');
}

const UNANSWERED = ['calling', 'trying', 'proceeding'];
const FULL: Shedding = { cause: 'too many open transactions', retryAfterSeconds: 5 };
const nothing = (): void => undefined;

/** RFC 3261 17.1.3. */
const clientKey = (message: SipMessage): string => [message.cseq.method, message.via.params.get('branch')].join(' ');

/** Matches messages to transactions, and answers what never gets one. */
export class TransactionLayer {
  private readonly table: TransactionTable;
  private readonly budget: TransactionBudget;
  private readonly refusals: Refusals;

  constructor(
    private readonly context: TransactionContext,
    private readonly user: TransactionUser,
  ) {
    this.table = new TransactionTable(context.clock);
    this.budget = new TransactionBudget(context.limits.transactions);
    this.refusals = new Refusals(context.clock);
  }

  get size(): number {
    return this.table.servers.size + this.table.clients.size;
  }

  /** The flow of each transaction that has no final response. It looks at each client transaction. */
  *busyFlows(): Generator<Flow, void> {
    yield* this.table.unanswered.values();
    for (const { transaction, flow } of this.table.clients.values())
      if (UNANSWERED.includes(transaction?.state ?? '')) yield flow;
  }

  receive(bytes: Buffer, flow: Flow, framingFault?: SipSyntaxError, divert = this.user.divert): void {
    if (acknowledgesRefusal(bytes)) return;
    try {
      const { message, fault: readingFault } = readMessage(bytes, this.context.limits);
      const fault = framingFault ?? readingFault ?? (message && findFault(message, this.context.limits));
      if (fault) return this.refuseMalformed(message, fault, flow);
      if (!message) return;
      if (message instanceof SipRequest) this.receiveRequest(message, flow, bytes, divert);
      else this.receiveResponse(message, flow, bytes, divert);
    } catch (error) {
      this.context.count('internal_errors');
      this.user.onError(error);
    }
  }

  /** Starts a client transaction. The request has its Via. */
  send(request: SipRequest, flow: Flow, user: ClientUser): ClientTransaction {
    const link = new ClientLink(this.table, clientKey(request), flow, this.user.isSymmetric?.(flow) ?? false);
    const transaction =
      request.method === 'INVITE'
        ? new InviteClientTransaction(request, link, user)
        : new NonInviteClientTransaction(link, user);
    link.transaction = transaction;
    transaction.start(request.toBuffer());
    return transaction;
  }

  close(): void {
    for (const transaction of [...this.table.servers.values()]) transaction.terminate();
    for (const { transaction } of [...this.table.clients.values()]) transaction?.terminate();
  }

  private returnPath(request: SipRequest, flow: Flow): ReturnPath {
    return ReturnPath.stamp(request, flow, this.user.isSymmetric?.(flow) ?? false, this.context.transports);
  }

  private isPrivileged({ remote, listener }: Flow): boolean {
    return this.user.isPrivileged?.(remote.address, listener.role) ?? true;
  }

  /** Everyone further down sees our branch in the Vias, so it does not prove that a response is from the next hop. */
  private speaksFor(sender: Flow, asked: Flow): boolean {
    const same = sender.remote.address === asked.remote.address && sender.listener.role === asked.listener.role;
    return same || this.isPrivileged(sender);
  }

  private receiveResponse(response: SipResponse, flow: Flow, bytes: Buffer, divert?: Divert): void {
    const client = this.table.clients.get(clientKey(response));
    // RFC 6026 7.3: a response without a transaction is never forwarded.
    if (client && this.speaksFor(flow, client.flow)) client.transaction?.receive(response);
    else if (client || !divert?.(response, bytes, flow)) this.context.count('stray_responses');
  }

  private receiveRequest(request: SipRequest, flow: Flow, bytes: Buffer, divert?: Divert): void {
    const { method } = request;
    const key = serverKey(request, flow, method === 'ACK' ? 'INVITE' : method);
    const known = this.table.servers.get(key);
    const cancelled = method === 'CANCEL' ? this.table.servers.get(serverKey(request, flow, 'INVITE')) : undefined;
    if (!known && !cancelled && divert?.(request, bytes, flow)) return;
    const path = this.returnPath(request, flow);
    if (method === 'ACK') {
      if (!(known instanceof InviteServerTransaction && known.absorbAck())) this.user.onAck(request, flow);
      return;
    }
    if (known) {
      this.context.count('retransmissions_absorbed');
      return known.receiveRetransmission();
    }
    const amend = this.user.feedbackFor?.(request, flow);
    const refused = this.refusals.of(key);
    if (refused) return void path.send(unavailable(request, refused, amend));
    const shedding = method === 'CANCEL' ? undefined : this.user.shed?.(request, flow);
    if (shedding) return this.refuseForNow(key, request, path, shedding, amend);
    // A CANCEL that has a target only frees room.
    const source = this.isPrivileged(flow) ? undefined : sourceOf(flow.remote.address);
    const release = cancelled ? nothing : this.budget.take(bytes.length, source, this.table.clients.size);
    if (!release) {
      this.context.count('limit_transactions');
      return this.refuseForNow(key, request, path, FULL, amend);
    }

    const onAnswer = method === 'CANCEL' ? undefined : this.user.onUnanswered?.(request, path);
    const link = new ServerLink(this.table, key, path, release, onAnswer, amend);
    const transaction =
      method === 'INVITE' ? new InviteServerTransaction(link) : new NonInviteServerTransaction(request, link);
    this.table.servers.set(key, transaction);
    if (method === 'CANCEL') {
      // RFC 3261 9.2 and 16.10
      transaction.respond(createResponse(request, cancelled ? 200 : 481));
      if (cancelled instanceof InviteServerTransaction) cancelled.onCancel?.(request.lines('Reason'));
      return;
    }
    if (method === 'INVITE') transaction.respond(createResponse(request, 100));
    try {
      this.user.onRequest(request, transaction, flow);
    } catch (error) {
      transaction.respond(createResponse(request, 500));
      throw error;
    }
  }

  private refuseForNow(
    key: string,
    request: SipRequest,
    path: ReturnPath,
    shedding: Shedding,
    amend: TransactionLink['amend'],
  ): void {
    if (!isReliable(path.flow)) this.refusals.add(key, shedding);
    path.send(unavailable(request, shedding, amend));
    this.user.onRefused?.(request, path.flow, 503, shedding.cause);
  }

  private refuseMalformed(message: SipMessage | undefined, fault: SipSyntaxError, flow: Flow): void {
    const { count } = this.context;
    if (fault.limit) count(`limit_${fault.limit}`);
    if (!(message instanceof SipRequest) || message.method === 'ACK' || !message.has('Via'))
      return count('malformed_dropped');
    count('malformed_refused');
    // With a Via that cannot be read, the source is the only way back.
    const path = ifWellFormed(() => this.returnPath(message, flow)) ?? flow;
    path.send(statelessRefusal(message, fault.status, fault.message).toBuffer());
    this.user.onRefused?.(message, flow, fault.status, fault.message);
  }
}
