export * from './application';
export * from './client';
export * from './dictionary';
export * from './hss-requests';
export * from './queries';
export * from './user-order';
