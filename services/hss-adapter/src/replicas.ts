import { setTimeout as sleep } from 'node:timers/promises';
import { encode, type Rpc } from '@cordboard/contracts';
import type { ServiceContext } from '@cordboard/runtime';
import { SpanKind, TRACE_HEADER } from '@cordboard/telemetry';
import { headers, type Msg, type Subscription } from '@nats-io/transport-node';

const subjectOf = ({ service, name }: { service: string; name: string }): string => `${service}.${name}.connected`;

/**
 * The queue group of the replicas that have a healthy peer. One that has none passes its requests on to it.
 * All stay in the service's own group, so that when no replica has a peer, one is there to say so at once.
 */
export class ConnectedReplicas {
  private readonly handlers = new Map<string, (request: Uint8Array) => Promise<Uint8Array>>();
  private subscriptions: Subscription[] | undefined;
  private serving = 0;
  private stopped = false;

  constructor(private readonly context: ServiceContext) {}

  /** Call it for every method before this replica joins. */
  serve<Request, Answer>(rpc: Rpc<Request, Answer>, handle: (request: Request) => Promise<Answer>): void {
    this.handlers.set(subjectOf(rpc), async (bytes) =>
      encode(rpc.responseType, await handle(rpc.requestType.decode(bytes))),
    );
  }

  /** Undefined if there is no such replica, or it does not answer in time. */
  async ask<Request, Answer>(
    rpc: Rpc<Request, Answer>,
    request: Request,
    timeoutMs: number,
  ): Promise<Answer | undefined> {
    const { nats, telemetry, count } = this.context;
    const options = { timeout: timeoutMs, headers: headers() };
    const traceparent = telemetry.traceparent();
    if (traceparent) options.headers.set(TRACE_HEADER, traceparent);
    // Not the bus, which waits a second for a subscriber to turn up.
    const reply = await nats.request(subjectOf(rpc), encode(rpc.requestType, request), options).catch(() => undefined);
    if (!reply) return undefined;
    count('cx_passed_on');
    return rpc.responseType.decode(reply.data);
  }

  setMember(member: boolean): void {
    if (!member) void this.leave();
    else if (!this.stopped)
      this.subscriptions ??= [...this.handlers].map(([subject, handle]) =>
        this.context.nats.subscribe(subject, {
          queue: 'workers',
          callback: (error, message) => void (error ?? this.answer(message, handle)),
        }),
      );
  }

  async stop(): Promise<void> {
    this.stopped = true;
    // NATS may have had the same signal.
    await Promise.race([this.leave(), sleep(100)]);
    while (this.serving > 0) await sleep(10);
  }

  /** What is already on its way here is still answered. */
  private async leave(): Promise<void> {
    const leaving = this.subscriptions ?? [];
    this.subscriptions = undefined;
    await Promise.allSettled(leaving.map((subscription) => subscription.drain()));
  }

  private async answer(message: Msg, handle: (request: Uint8Array) => Promise<Uint8Array>): Promise<void> {
    const { telemetry, log } = this.context;
    this.serving++;
    try {
      const options = { kind: SpanKind.SERVER, parent: message.headers?.get(TRACE_HEADER) };
      message.respond(await telemetry.span(message.subject, options, () => handle(message.data)));
    } catch (error) {
      log.error({ err: error }, `${message.subject} failed`);
    } finally {
      this.serving--;
    }
  }
}
