import type { Clock } from '@cordboard/time';
import { type Flow, isReliable } from '../transport/flow';
import type { ReturnPath } from '../transport/return-path';
import type { InviteClientTransaction } from './invite-client';
import type { InviteServerTransaction } from './invite-server';
import type { TransactionLink } from './machine';
import type { NonInviteClientTransaction } from './non-invite-client';
import type { NonInviteServerTransaction } from './non-invite-server';

export type ServerTransaction = InviteServerTransaction | NonInviteServerTransaction;
export type ClientTransaction = InviteClientTransaction | NonInviteClientTransaction;

/** The transactions of one stack, by their keys. Most only wait out their 32 s, so a link holds no closures. */
export class TransactionTable {
  readonly servers = new Map<string, ServerTransaction>();
  readonly clients = new Map<string, ClientLink>();
  readonly unanswered = new Map<ReturnPath, Flow>();

  constructor(readonly clock: Clock) {}
}

export class ClientLink implements TransactionLink {
  transaction: ClientTransaction | undefined;
  private readonly unwatch: () => void;

  /** `losesAnswer` tells whether the flow is the only way for the final response, as with a phone. */
  constructor(
    private readonly table: TransactionTable,
    private readonly key: string,
    readonly flow: Flow,
    losesAnswer: boolean,
  ) {
    table.clients.set(key, this);
    this.unwatch = flow.whenClosed(() => {
      // After a provisional response the peer has the request, and can bring the final one on a new connection.
      if (losesAnswer || this.transaction?.state !== 'proceeding') this.transaction?.fail('transport');
    });
  }

  get clock(): Clock {
    return this.table.clock;
  }

  get reliable(): boolean {
    return isReliable(this.flow);
  }

  send(bytes: Buffer): void {
    this.flow.send(bytes, () => this.transaction?.fail('transport'));
  }

  terminated(): void {
    this.unwatch();
    this.table.clients.delete(this.key);
  }
}

export class ServerLink implements TransactionLink {
  constructor(
    private readonly table: TransactionTable,
    private readonly key: string,
    private readonly path: ReturnPath,
    private readonly release: () => void,
    private onAnswer: (() => void) | undefined,
    readonly amend: TransactionLink['amend'],
  ) {
    table.unanswered.set(path, path.flow);
  }

  get clock(): Clock {
    return this.table.clock;
  }

  get reliable(): boolean {
    return this.path.reliable;
  }

  send(bytes: Buffer): void {
    this.path.send(bytes);
  }

  answered(): void {
    if (this.table.unanswered.delete(this.path)) this.onAnswer?.();
    this.onAnswer = undefined;
  }

  terminated(): void {
    this.table.unanswered.delete(this.path);
    this.release();
    this.table.servers.delete(this.key);
  }
}
