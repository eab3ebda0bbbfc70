export * from './archive';
export * from './log-access';
export * from './backup';
export * from './restore';
export { headerOfBackup } from './survey';
