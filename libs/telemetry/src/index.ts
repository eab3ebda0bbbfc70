export type { Count } from './metrics/counters';
export * from './metrics/metrics';
export * from './traces/dns';
export * from './traces/rpc';
export * from './traces/span';
export * from './traces/telemetry';
export * from './traces/traceparent';
export * from './rates';
