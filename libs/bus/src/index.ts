export * from './bus';
export * from './nats';
export * from './presence';
export { BusError, Requester } from './requester';
export * from './neighbours';
export * from './request-age';
export * from './busy-map';
