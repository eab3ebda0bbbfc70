export * from './children';
export * from './connection-limit';
export * from './disk';
export * from './free-port';
export * from './lifecycle';
export * from './probes';
export * from './run';
export * from './service';
