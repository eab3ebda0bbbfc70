import type { Dns } from '@cordboard/sip';
import { SpanKind } from './span';
import { activeTelemetry } from './telemetry';

function inSpan<T>(type: string, name: string, ask: () => Promise<T>): Promise<T> {
  const options = { kind: SpanKind.CLIENT, attributes: { 'dns.question.name': name } };
  return activeTelemetry()?.span(`DNS ${type}`, options, ask) ?? ask();
}

/** Adds a span for each question to the trace of whoever asks. */
export const tracedDns = (dns: Dns): Dns => ({
  query: (name, type) => inSpan(type, name, () => dns.query(name, type)),
  addresses: (name, families) =>
    dns.isLocal(name) ? dns.addresses(name, families) : inSpan('lookup', name, () => dns.addresses(name, families)),
  isLocal: (name) => dns.isLocal(name),
});
