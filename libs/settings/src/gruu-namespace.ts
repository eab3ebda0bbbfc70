import { UserError } from '@cordboard/errors';
import type { Settings } from './schema';

/** It has no default: with a namespace that others know, a public GRUU could be traced back to its IMEI. */
export function gruuNamespace({ registration }: Settings): string {
  if (registration.gruuNamespace) return registration.gruuNamespace;
  throw new UserError('registration.gruuNamespace is not set; "cordboard up" makes a UUID and sets it');
}
