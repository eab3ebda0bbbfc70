import { readFileSync } from 'node:fs';
import { causeOf, UserError } from '@cordboard/errors';
import { lookupHost } from '@cordboard/sip';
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

/** The variable for traces if it is set, or else the one for all signals. */
const variableFor = (option: string): string | undefined =>
  [`OTEL_EXPORTER_OTLP_TRACES_${option}`, `OTEL_EXPORTER_OTLP_${option}`].find(getStringFromEnv);

function fileFor(option: string): Buffer | undefined {
  const variable = variableFor(option);
  try {
    return variable ? readFileSync(getStringFromEnv(variable) ?? '') : undefined;
  } catch (error) {
    return void diag.warn(`cannot read the file of ${variable}: ${causeOf(error)}`);
  }
}

function exporter(): SpanExporter {
  const variable = variableFor('PROTOCOL');
  const protocol = variable ? getStringFromEnv(variable)?.trim() : 'http/protobuf';
  // An exporter that is given options for its agent no longer reads these variables itself.
  const [ca, cert, key] = ['CERTIFICATE', 'CLIENT_CERTIFICATE', 'CLIENT_KEY'].map(fileFor);
  const options = { httpAgentOptions: { keepAlive: true, lookup: lookupHost, ca, cert, key } };
  if (protocol === 'http/protobuf') return new ProtobufExporter(options);
  if (protocol === 'http/json') return new JsonExporter(options);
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
