export * from './until';
export * from './moment';
export * from './precise-time';
export { settledNow } from './settled-time';
export * from './clock';
export * from './at-most-every';
export * from './allowance';
