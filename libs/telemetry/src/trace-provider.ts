import { causeOf, UserError } from '@cordboard/errors';
import { atMostEvery } from '@cordboard/time';
import { context, diag, DiagLogLevel } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { getStringFromEnv, setGlobalErrorHandler } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base';

const WARN_EVERY_MS = 60_000;

/** Each service of a process has its own provider, and they share the rest. */
let globalsAreSet = false;

function exporter(): SpanExporter {
  const variable = ['OTEL_EXPORTER_OTLP_TRACES_PROTOCOL', 'OTEL_EXPORTER_OTLP_PROTOCOL'].find(getStringFromEnv);
  const protocol = variable ? getStringFromEnv(variable)?.trim() : 'http/protobuf';
  if (protocol === 'http/protobuf') return new ProtobufExporter();
  if (protocol === 'http/json') return new JsonExporter();
  throw new UserError(`${variable} must be http/protobuf or http/json; a collector takes those on port 4318`);
}

/** By itself the SDK is silent about a value that it ignores, and about spans that it loses. */
function reportFaults(warn: (message: string) => void): void {
  const say = (message: string): void => warn(`OpenTelemetry: ${message}`);
  const ignore = (): void => undefined;
  diag.setLogger({ error: say, warn: say, info: ignore, debug: ignore, verbose: ignore }, DiagLogLevel.WARN);
  setGlobalErrorHandler(atMostEvery(WARN_EVERY_MS, (error) => say(`spans could not be exported: ${causeOf(error)}`)));
}

/** Apart from telemetry.ts, so that the SDK is loaded only when it is used. */
export function startProvider(service: string, replica: string, warn: (message: string) => void): BasicTracerProvider {
  if (!globalsAreSet) {
    reportFaults(warn);
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  }
  globalsAreSet = true;
  const own = { 'service.name': service, 'service.namespace': 'cordboard', 'service.instance.id': replica };
  return new BasicTracerProvider({
    resource: resourceFromAttributes(own).merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(exporter())],
  });
}
