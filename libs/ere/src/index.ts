export * from './ere';
