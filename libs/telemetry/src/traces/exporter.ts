import { readFileSync } from 'node:fs';
import { causeOf, UserError } from '@cordboard/errors';
import { lookupHost } from '@cordboard/sip';
import { diag } from '@opentelemetry/api';
import { getStringFromEnv } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import type { SpanExporter } from '@opentelemetry/sdk-trace-base';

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

/** The one that the OTEL_EXPORTER_OTLP_* variables ask for. */
export async function otlpExporter(): Promise<SpanExporter> {
  const variable = variableFor('PROTOCOL');
  const protocol = variable ? getStringFromEnv(variable)?.trim() : 'http/protobuf';
  if (protocol === 'grpc') return new (await import('@opentelemetry/exporter-trace-otlp-grpc')).OTLPTraceExporter();
  // An exporter that is given options for its agent no longer reads these variables itself.
  const [ca, cert, key] = ['CERTIFICATE', 'CLIENT_CERTIFICATE', 'CLIENT_KEY'].map(fileFor);
  const options = { httpAgentOptions: { keepAlive: true, lookup: lookupHost, ca, cert, key } };
  if (protocol === 'http/protobuf') return new ProtobufExporter(options);
  if (protocol === 'http/json') return new JsonExporter(options);
  throw new UserError(`${variable} must be http/protobuf, http/json or grpc`);
}
