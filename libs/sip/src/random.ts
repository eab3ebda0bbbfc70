import { randomBytes } from 'node:crypto';

/** Unguessable hex for branches, tags and nonces. */
export const randomHex = (bytes: number): string => randomBytes(bytes).toString('hex');
