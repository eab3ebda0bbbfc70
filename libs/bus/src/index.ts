export * from './bus';
export * from './nats';
export * from './presence';
export * from './request';
export * from './neighbours';
export * from './request-age';
