import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { encode, type Rpc, type ServiceName } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { askInSpan, type Count, serveInSpan, type Telemetry, TRACE_HEADER } from '@cordboard/telemetry';
import { systemClock, until } from '@cordboard/time';
import { headers, type Msg, type MsgHdrs, type NatsConnection, type Subscription } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { BusyMap } from './busy-map';
import type { Directory } from './directory';
import { Heartbeat } from './heartbeat';
import type { NatsWatch } from './nats-watch';
import type { Neighbours } from './neighbours';
import { RequestAges } from './request-age';
import { atEndOfTurn, BusError, Requester } from './requester';
import { type AskedService, groupPingSubject, isAsked, pingSubject, serverOf, subjectOf } from './subjects';

const ERROR_HEADER = 'Cordboard-Error';
const MAX_IN_FLIGHT = 10_000;
/** NATS may be frozen, or have had the same signal. */
const LEAVE_TIMEOUT_MS = 500;

const NOTHING = new Uint8Array(0);

/** What the buses of one process share. */
export interface BusHost {
  readonly nats: NatsConnection;
  readonly natsWatch: NatsWatch;
  readonly neighbours: Neighbours;
  readonly directory: Directory;
}

function header(name: string, value: string): MsgHdrs {
  const result = headers();
  result.set(name, value.replace(/[\r\n]/g, ' '));
  return result;
}

function within<T>(timeoutMs: number, rpc: { service: string; name: string }, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const late = (): void => reject(new BusError(`${subjectOf(rpc)}: no answer within ${timeoutMs} ms`));
    const timer = systemClock.after(timeoutMs, late);
    answer.then(
      (response) => (timer.cancel(), resolve(response)),
      (error: unknown) => (timer.cancel(), reject(error)),
    );
  });
}

/**
 * Requests and replies between services. A neighbour is asked first, and then a replica whose heartbeat is heard. The
 * queue group is the last resort, because NATS gives a dead member its share until the server's own pings have failed.
 */
export class Bus {
  private readonly subscriptions: Subscription[] = [];
  private readonly requester: Requester;
  private readonly inFlight = new BusyMap<Msg, Msg>();
  private readonly nats: NatsConnection;
  private readonly neighbours: Neighbours;
  private readonly directory: Directory;
  private readonly ages: RequestAges;
  private readonly heartbeat: Heartbeat | undefined;
  private inMemory = 0;

  constructor(
    private readonly service: ServiceName,
    host: BusHost,
    private readonly telemetry: Telemetry,
    private readonly log: Logger,
    private readonly count: Count,
  ) {
    ({ nats: this.nats, neighbours: this.neighbours, directory: this.directory } = host);
    this.ages = new RequestAges(() => host.natsWatch.silentMs);
    this.requester = new Requester(host.nats);
    if (isAsked(service)) this.heartbeat = new Heartbeat(host.nats, host.directory, this.requester, service);
  }

  ask<Request, Response>(rpc: Rpc<Request, Response>, request: Request, timeoutMs: number): Promise<Response> {
    return askInSpan(rpc, () => this.exchange(rpc, request, timeoutMs));
  }

  private async exchange<Request, Response>(
    rpc: Rpc<Request, Response>,
    request: Request,
    timeoutMs: number,
  ): Promise<Response> {
    const traceparent = this.telemetry.traceparent();
    const neighbour = this.neighbours.handlerOf(rpc);
    if (neighbour) return within(timeoutMs, rpc, neighbour(request, traceparent));
    const pool = this.directory.poolOf(serverOf(rpc));
    const options = { timeoutMs, pool, headers: traceparent ? header(TRACE_HEADER, traceparent) : undefined };
    const reply = await this.requester.request(subjectOf(rpc), encode(rpc.requestType, request), options);
    const failure = reply.headers?.get(ERROR_HEADER);
    if (failure) throw new BusError(failure);
    return rpc.responseType.decode(reply.data);
  }

  /** The answers of all replicas that come in time. The method must be served with `everyReplica`. */
  async askAll<Request, Response>(
    rpc: Rpc<Request, Response>,
    request: Request,
    waitMs: number,
    expected?: number,
  ): Promise<Response[]> {
    const answers: Response[] = [];
    const options = { strategy: expected ? 'count' : 'timer', maxMessages: expected, maxWait: waitMs } as const;
    for await (const reply of await this.nats.requestMany(subjectOf(rpc), encode(rpc.requestType, request), options))
      answers.push(rpc.responseType.decode(reply.data));
    return answers;
  }

  /** Resolves once a replica of the service has worked through what was ahead in its queue. */
  ping(service: AskedService, timeoutMs: number): Promise<unknown> {
    if (this.neighbours.services.has(service)) return nextTurn();
    const options = { timeoutMs, pool: this.directory.poolOf(service), replicaPrefix: pingSubject(service) };
    return this.requester.request(groupPingSubject(service), NOTHING, options, 0);
  }

  /** Call it once every method is served. From then on, this replica gets its share of the requests while it is ready. */
  open(isReady: () => boolean): void {
    const { service, heartbeat, nats } = this;
    this.neighbours.services.add(service);
    const callback = (error: Error | null, message: Msg): void => {
      // Pings also show how their sender's clock stands to ours, ahead of its first request.
      if (!error && message.data.length === 0 && !this.ages.isOverdue(message.reply)) message.respond();
    };
    // Not in the group of the older replicas, so that one of those is sure to get the heartbeat's question.
    this.subscriptions.push(nats.subscribe(groupPingSubject(service), { queue: 'beating', callback }));
    if (!heartbeat) return;
    this.subscriptions.push(nats.subscribe(`${pingSubject(heartbeat.service)}.${heartbeat.instance}`, { callback }));
    heartbeat.open(isReady);
  }

  /** Asks for no more requests, but serves those that still come. */
  withdraw(): void {
    this.heartbeat?.leave();
  }

  /** Waits for no answer. */
  tell<Request>(rpc: Rpc<Request, unknown>, request: Request): void {
    this.nats.publish(subjectOf(rpc), encode(rpc.requestType, request));
  }

  /** Returns the function that leaves further requests to the other replicas. */
  serve<Request, Response>(
    rpc: Rpc<Request, Response>,
    handle: (request: Request) => Promise<Response>,
    { everyReplica = false } = {},
  ): () => void {
    const subject = subjectOf(rpc);
    const work = (request: Request, parent: string | undefined): Promise<Response> => {
      if (this.inFlight.size + this.inMemory > MAX_IN_FLIGHT) throw new BusError(`${subject}: overloaded`);
      return serveInSpan(this.telemetry, rpc, parent, () => handle(request));
    };
    const causeOf = (error: unknown): string => {
      this.count('requests_failed');
      if (!(error instanceof BusError)) this.log.error({ err: error }, `${subject} failed`);
      return messageOf(error) || 'failed';
    };
    const answer = async (message: Msg): Promise<void> => {
      this.count('requests', { rpc: rpc.name });
      this.inFlight.set(message, message);
      try {
        // Its sender has been told that it failed, and may since have asked for the opposite.
        if (this.ages.isOverdue(message.reply)) throw new BusError(`${subject}: the request is past its deadline`);
        const response = await work(rpc.requestType.decode(message.data), message.headers?.get(TRACE_HEADER));
        this.respond(message, encode(rpc.responseType, response));
      } catch (error) {
        this.respond(message, '', header(ERROR_HEADER, causeOf(error)));
      }
    };
    const answerInMemory = async (request: Request, parent: string | undefined): Promise<Response> => {
      this.count('requests', { rpc: rpc.name });
      this.inMemory++;
      try {
        return await work(request, parent);
      } catch (error) {
        throw new BusError(causeOf(error));
      } finally {
        this.inMemory--;
      }
    };
    if (!everyReplica) this.neighbours.add(rpc, answerInMemory);
    const callback = (error: Error | null, message: Msg): void => void (error ?? answer(message));
    const subscriptions = [this.nats.subscribe(subject, { ...(!everyReplica && { queue: 'workers' }), callback })];
    if (!everyReplica && this.heartbeat)
      subscriptions.push(this.nats.subscribe(`${subject}.${this.heartbeat.instance}`, { callback }));
    this.subscriptions.push(...subscriptions);
    return () => {
      this.neighbours.remove(rpc);
      void this.unsubscribe(subscriptions);
    };
  }

  /** Only once the askers have heard that we leave, since a cluster drops a request that crosses the unsubscription. */
  private async unsubscribe(subscriptions: Subscription[], hurry?: AbortSignal): Promise<void> {
    await until(() => !this.heartbeat?.hasJustLeft, hurry);
    await Promise.race([Promise.allSettled(subscriptions.map((one) => one.drain())), sleep(LEAVE_TIMEOUT_MS)]);
  }

  private respond(message: Msg, data: Uint8Array | string, headers?: MsgHdrs): void {
    atEndOfTurn(() => {
      if (!this.inFlight.delete(message)) return;
      try {
        message.respond(data, { headers });
      } catch (error) {
        this.log.error({ err: error }, `the answer to ${message.subject} could not be sent`);
      }
    });
  }

  /** Takes no more requests, and resolves when those that were on their way have been answered. */
  async drain(hurry: AbortSignal): Promise<void> {
    await this.unsubscribe(this.subscriptions.splice(0), hurry);
    await until(() => this.inFlight.size + this.inMemory === 0, hurry);
    // Their senders can then ask another replica, rather than wait.
    for (const message of this.inFlight.values())
      this.respond(message, '', header(ERROR_HEADER, `${message.subject}: shut down`));
    await until(() => this.inFlight.size === 0);
  }
}
