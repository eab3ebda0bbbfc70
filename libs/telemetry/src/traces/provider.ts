import { causeOf } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { atMostEvery } from '@cordboard/time';
import { type Context, context, diag, DiagLogLevel, type Span, type SpanOptions } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { setGlobalErrorHandler } from '@opentelemetry/core';
import { detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor, RandomIdGenerator } from '@opentelemetry/sdk-trace-base';
import { otlpExporter } from './exporter';
import { hidingIdentities } from './hiding';

export type TraceSettings = Pick<Settings, 'replica' | 'tracing' | 'clusterKeys'>;

export interface Provider {
  startSpan(name: string, options: SpanOptions, parent: Context | undefined, id: string | undefined): Span;
  /** Exports what it still has. */
  shutdown(): Promise<void>;
}

const WARN_EVERY_MS = 60_000;

/** Each service of a process has its own provider, and they share the rest. */
let globalsAreSet = false;

/** By itself the SDK is silent about a value that it ignores, and about spans that it loses. */
function reportFaults(warn: (message: string) => void): void {
  const say = (message: string): void => warn(`OpenTelemetry: ${message}`);
  const ignore = (): void => undefined;
  diag.setLogger({ error: say, warn: say, info: ignore, debug: ignore, verbose: ignore }, DiagLogLevel.WARN);
  setGlobalErrorHandler(atMostEvery(WARN_EVERY_MS, (error) => say(`spans could not be exported: ${causeOf(error)}`)));
}

/** Apart from telemetry.ts, so that the SDK is loaded only when it is used. */
export async function startProvider(
  service: string,
  { replica, tracing, clusterKeys }: TraceSettings,
  warn: (message: string) => void,
): Promise<Provider> {
  if (!globalsAreSet) {
    reportFaults(warn);
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  }
  globalsAreSet = true;
  const own = { 'service.name': service, 'service.namespace': 'cordboard', 'service.instance.id': replica };
  const otlp = await otlpExporter();
  const exporter = tracing.identities === 'hashed' ? hidingIdentities(otlp, clusterKeys[0]) : otlp;
  const random = new RandomIdGenerator();
  let givenId: string | undefined;
  const provider = new BasicTracerProvider({
    resource: resourceFromAttributes(own).merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(exporter)],
    idGenerator: {
      generateTraceId: () => random.generateTraceId(),
      generateSpanId: () => givenId ?? random.generateSpanId(),
    },
  });
  const tracer = provider.getTracer('cordboard');
  return {
    startSpan(name, options, parent, id) {
      givenId = id;
      return tracer.startSpan(name, options, parent);
    },
    shutdown: () => provider.shutdown(),
  };
}
