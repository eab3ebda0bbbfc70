import { random } from 'nanoid';

/** Unguessable hex for branches, tags and nonces. */
export const randomHex = (bytes: number): string => Buffer.from(random(bytes)).toString('hex');
