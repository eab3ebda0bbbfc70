export * from './bus';
export * from './nats';
export { rawHeadersOf } from './nats-tuning';
export * from './presence';
export { atEndOfTurn, BusError, Requester } from './requester';
export * from './neighbours';
export * from './request-age';
