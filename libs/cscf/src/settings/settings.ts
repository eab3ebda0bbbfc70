import type { Uri } from '@cordboard/sip';
import type { z } from 'zod';
import type { routing } from './routing';

/**
 * The settings that the procedures read. A feature adds its section to this interface in its own settings.ts, so that
 * this folder depends on no feature. A service passes in its whole settings, and the compiler checks that they fit.
 */
export interface CscfSettings {
  readonly homeDomain: string;
  readonly trustedPeers: readonly string[];
  readonly overload: { readonly retryAfterSeconds: number };
  readonly routing: z.output<typeof routing>;
}

/** Tells which URIs lead to this cluster, and to which of its roles. */
export interface OwnUris {
  roleOf(uri: Uri): 'access' | 'icscf' | 'scscf' | undefined;
}
