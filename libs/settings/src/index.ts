export * from './gruu-namespace';
export * from './listeners';
export * from './load';
export * from './own-uris';
export type { Settings } from './schema';
export * from './api';
export * from './release';
export * from './replica-count';
