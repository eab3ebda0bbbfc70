export type { Count } from './metrics/counters';
export * from './metrics/metrics';
export * from './telemetry';
export * from './rates';
