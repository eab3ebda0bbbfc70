export * from './content-masking';
export * from './masking';
export type { CapturedProtocol } from './capture';
export * from './captures';
export { clueKey } from './scan';
export * from './subjects';
