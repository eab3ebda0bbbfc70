import { setTimeout as sleep } from 'node:timers/promises';
import { type ApiRole, type ApiUser, bearerOf, type Ticket } from '@cordboard/api-access';
import type { Codec, Rpc } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import type { ConsoleTickets, LiveTicket } from '@cordboard/event-log';
import { databaseFault } from '@cordboard/read-model';

/** The names are those of gRPC's status codes. */
export const HTTP_STATUS = {
  INVALID_ARGUMENT: 400,
  FAILED_PRECONDITION: 400,
  UNAUTHENTICATED: 401,
  PERMISSION_DENIED: 403,
  NOT_FOUND: 404,
  RESOURCE_EXHAUSTED: 429,
  UNAVAILABLE: 503,
};

export class ApiError extends Error {
  constructor(
    readonly code: keyof typeof HTTP_STATUS,
    message: string,
  ) {
    super(message);
  }
}

export class InvalidArgument extends ApiError {
  constructor(message: string) {
    super('INVALID_ARGUMENT', message);
  }
}

export class NotFound extends ApiError {
  constructor(message: string) {
    super('NOT_FOUND', message);
  }
}

/** What is not the caller's fault is that of the database, NATS or another service. */
export const asApiError = (error: unknown): ApiError =>
  error instanceof ApiError ? error : new ApiError('UNAVAILABLE', databaseFault(error));

/** Says why the console lets nobody in while NATS is away. */
export const fromStore = <T>(work: Promise<T>): Promise<T> =>
  work.catch((error: unknown) => {
    const cause = `the console's sessions are kept in NATS, which failed: ${messageOf(error)}`;
    throw new ApiError('UNAVAILABLE', `${cause}; "cordboard status" needs no session`);
  });

export const NO_ENTRY = 'the token is missing or wrong, or the link or session has ended';

export interface Caller {
  readonly user: ApiUser;
  /** Undefined if they gave the token itself. */
  readonly ticket: LiveTicket | undefined;
  readonly address: string;
  /** The user whom the client names. Nothing proves it. */
  readonly claimedUser: string;
}

/** The headers or metadata of a call, and where it is from. */
export interface Envelope {
  header(name: string): string;
  readonly address: string;
}

type ApiRpc<Request, Response> = Rpc<Request, Response> & {
  readonly requestType: Codec<Request> & { fromPartial(object: never): Request };
};

export interface Method {
  readonly rpc: ApiRpc<unknown, unknown>;
  readonly role: ApiRole;
  readonly streams: boolean;
  /** The signal says that the caller has gone. */
  answer(request: unknown, caller: Caller, signal: AbortSignal): AsyncIterable<unknown>;
}

const MAX_CALLS = 256;
const SESSION_CHECK_MS = 500;

/** The methods and who may call them, for gRPC and HTTP alike. */
export class Api {
  readonly methods = new Map<string, Method>();
  private calls = 0;

  constructor(
    private readonly users: readonly ApiUser[],
    private readonly tickets: Pick<ConsoleTickets, 'find'>,
  ) {}

  unary<Request, Response>(
    rpc: ApiRpc<Request, Response>,
    role: ApiRole,
    handle: (request: Request, caller: Caller) => Promise<Response>,
  ): void {
    async function* answer(request: Request, caller: Caller): AsyncIterable<Response> {
      yield await handle(request, caller);
    }
    this.methods.set(rpc.name, { rpc, role, streams: false, answer });
  }

  stream<Request, Response>(
    rpc: ApiRpc<Request, Response>,
    role: ApiRole,
    answer: (request: Request, caller: Caller, signal: AbortSignal) => AsyncIterable<Response>,
  ): void {
    this.methods.set(rpc.name, { rpc, role, streams: true, answer });
  }

  /** Throws unless the envelope has a credential that allows the method. */
  async admit({ header, address }: Envelope, role: ApiRole, method: string): Promise<Caller> {
    const credential = /^Bearer +(\S.*)$/i.exec(header('authorization'))?.[1] ?? '';
    const bearer = bearerOf(this.users, credential);
    if (!bearer) throw new ApiError('UNAUTHENTICATED', NO_ENTRY);
    const ticket = bearer.ticket && (await this.confirmed(bearer.ticket));
    if (ticket?.kind === 'link' && method !== 'SignIn')
      throw new ApiError('UNAUTHENTICATED', 'the code of a link is only for SignIn');
    if (role === 'admin' && bearer.user.role !== role)
      throw new ApiError('PERMISSION_DENIED', `${method} needs the role admin, and ${bearer.user.name} is read-only`);
    return { user: bearer.user, ticket, address, claimedUser: header('cordboard-user').slice(0, 64) };
  }

  /** Resolves once every response has been sent. A stream ends with the session that began it. */
  async call(
    method: Method,
    request: unknown,
    caller: Caller,
    gone: AbortSignal,
    send: (response: unknown) => Promise<void>,
  ): Promise<void> {
    if (this.calls >= MAX_CALLS) throw new ApiError('RESOURCE_EXHAUSTED', `${MAX_CALLS} calls are under way`);
    this.calls++;
    const over = new AbortController();
    const end = (): void => over.abort();
    gone.addEventListener('abort', end);
    let refusal: unknown;
    if (method.streams && caller.ticket)
      this.whileLive(caller.ticket, over.signal).catch((error: unknown) => {
        if (!over.signal.aborted) refusal = error;
        end();
      });
    try {
      // It may have gone while it was being admitted.
      if (gone.aborted) return;
      for await (const response of method.answer(request, caller, over.signal)) {
        if (refusal) break;
        await send(response);
      }
    } catch (error) {
      throw refusal ?? error;
    } finally {
      this.calls--;
      end();
    }
    if (refusal) throw refusal;
  }

  private async confirmed(ticket: Ticket): Promise<LiveTicket> {
    const live = await fromStore(this.tickets.find(ticket));
    if (!live) throw new ApiError('UNAUTHENTICATED', NO_ENTRY);
    return live;
  }

  /** Rejects once the session has ended, on whichever replica, or the signal has come. */
  private async whileLive(ticket: Ticket, signal: AbortSignal): Promise<never> {
    for (;;) await sleep(SESSION_CHECK_MS, undefined, { signal }).then(() => this.confirmed(ticket));
  }
}
