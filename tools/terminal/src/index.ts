export * from './table';
export * from './progress';
export * from './command-line';
export * from './installed';
export * from './kubectl';
