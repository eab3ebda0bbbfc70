import { CxOutcome, type ServerLocation } from '@cordboard/contracts';
import { formsOf, wildcardKey } from '@cordboard/ims';
import type { Trip } from './trip';

const FAILURE_STATUS: Partial<Record<CxOutcome, number>> = {
  [CxOutcome.USER_UNKNOWN]: 404,
  [CxOutcome.NOT_REGISTERED]: 480,
  [CxOutcome.REJECTED]: 403,
  [CxOutcome.UNREACHABLE]: 504,
};

export const failureStatus = (outcome: CxOutcome): number => FAILURE_STATUS[outcome] ?? 500;

/** What the HSS knows of where a user is served. */
export interface Location extends ServerLocation {
  /** The identity that it knows. */
  readonly key: string;
}

/** RFC 5002: an I-CSCF has learnt from the HSS which wildcard the identity falls under. */
export const wildcardOf = ({ request }: Trip, location?: Location): string | undefined =>
  location?.wildcardedIdentity || /<(.*)>/.exec(request.get('P-Profile-Key') ?? '')?.[1];

export function wildcardKeyOf(trip: Trip, location?: Location): string | undefined {
  const wildcard = wildcardOf(trip, location);
  return wildcard && wildcardKey(wildcard);
}

/**
 * The keys under which the profile of a located user may be stored. An HSS that says we serve an identity of which we
 * hold no profile knows it under another form of its number. If it names no S-CSCF, that form may be another user's.
 */
export const storedKeysOf = ({ settings }: Trip, { key, serverName, wildcardedIdentity }: Location): string[] =>
  serverName && !wildcardedIdentity ? formsOf(key, settings.homeDomain) : [key];
