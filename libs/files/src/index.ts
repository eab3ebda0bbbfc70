export * from './decode';
export * from './text';
export * from './tls-files';
