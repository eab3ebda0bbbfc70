export * from './calls';
export * from './core';
export * from './digest';
export * from './history';
export * from './hss-modes';
export * from './raw-peer';
export * from './registration';
export * from './stored';
export { machine } from './simulated-up';
