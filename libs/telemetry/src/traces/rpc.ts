import { type Attributes, SpanKind } from './span';
import { activeTelemetry, type Telemetry } from './telemetry';

interface Method {
  readonly service: string;
  readonly name: string;
}

// The names are those of OpenTelemetry's conventions for RPC.
const nameOf = ({ service, name }: Method): string => `${service}/${name}`;
const attributesOf = (rpc: Method): Attributes => ({ 'rpc.system.name': 'nats', 'rpc.method': nameOf(rpc) });

/** The asking side of a request between services. It shows the wait in a queue, and a request that nobody answers. */
export function askInSpan<T>(rpc: Method, ask: () => Promise<T>): Promise<T> {
  return activeTelemetry()?.span(nameOf(rpc), { kind: SpanKind.CLIENT, attributes: attributesOf(rpc) }, ask) ?? ask();
}

export function serveInSpan<T>(
  telemetry: Telemetry,
  rpc: Method,
  parent: string | undefined,
  serve: () => Promise<T>,
): Promise<T> {
  if (!telemetry.isOn) return serve();
  return telemetry.span(nameOf(rpc), { kind: SpanKind.SERVER, parent, attributes: attributesOf(rpc) }, serve);
}
