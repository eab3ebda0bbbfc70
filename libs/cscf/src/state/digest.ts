import { hash } from 'node:crypto';

/** A key of a fixed length for text that a peer has chosen. Unlike a part of a message, it keeps no message in memory. */
export const tableKey = (text: string): string => hash('sha256', text, 'base64');
