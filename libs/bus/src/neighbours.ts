import type { Rpc, ServiceName } from '@cordboard/contracts';

type Handler<Request, Response> = (request: Request, traceparent: string | undefined) => Promise<Response>;

/**
 * The services of this process, which answer each other in memory. A message is then shared rather than copied,
 * so nobody changes one that it has sent or been given.
 */
export class Neighbours {
  private readonly handlers = new Map<unknown, unknown>();
  readonly services = new Set<ServiceName>();

  add<Request, Response>(rpc: Rpc<Request, Response>, handler: Handler<Request, Response>): void {
    this.handlers.set(rpc, handler);
  }

  remove<Request, Response>(rpc: Rpc<Request, Response>): void {
    this.handlers.delete(rpc);
  }

  handlerOf<Request, Response>(rpc: Rpc<Request, Response>): Handler<Request, Response> | undefined {
    return this.handlers.get(rpc) as Handler<Request, Response> | undefined;
  }
}
