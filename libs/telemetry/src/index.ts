export * from './metrics/metrics';
export * from './telemetry';
export * from './rates';
