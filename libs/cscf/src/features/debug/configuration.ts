import type { DebugConfiguration, PublicIdentity } from '@cordboard/contracts';

export const debugEnd = (configuration: DebugConfiguration | undefined): number =>
  configuration ? configuration.expiresAt || Infinity : 0;

/** The trace configuration of an identity, unless it has run out. */
export const activeDebug = (identity: PublicIdentity | undefined, now: number): DebugConfiguration | undefined =>
  debugEnd(identity?.debug) > now ? identity?.debug : undefined;
