import { CxOutcome, type ServerLocation } from '@cordboard/contracts';
import { Rejection } from '@cordboard/sip';
import { failureStatus, type Location } from '../trip/location';
import type { Trip } from '../trip/trip';

export const clauseOf = (originating: boolean): string => `TS 24.229 5.3.2.1${originating ? 'A' : ''}`;

/** RFC 4457: spares another S-CSCF the question to the SLF. */
export function nameUserDatabase({ request, settings }: Trip, { redirectHost }: ServerLocation): void {
  if (redirectHost && settings.icscf.userDatabase) request.set('P-User-Database', `<${redirectHost}>`);
}

export const userUnknown = (originating: boolean): Rejection =>
  new Rejection(404, clauseOf(originating), 'LIA: the HSS does not know the user');

/** The user location query of 5.3.2.1 and 5.3.2.1A, for the first of `keys` that the HSS knows. Undefined if it knows none. */
export async function queryLocation(
  trip: Trip,
  keys: readonly string[],
  originating: boolean,
  reselection = false,
): Promise<Location | undefined> {
  for (const key of keys) {
    const location = await trip.ports.locationInfo({ publicIdentity: key, originating, reselection });
    const { outcome = CxOutcome.FAILED, detail } = location.result ?? {};
    if (outcome === CxOutcome.SUCCESS) return { key, ...location };
    if (outcome === CxOutcome.USER_UNKNOWN) continue;
    const cause = outcome === CxOutcome.NOT_REGISTERED ? 'the user is not registered' : detail;
    throw new Rejection(failureStatus(outcome), clauseOf(originating), `LIA: ${cause}`);
  }
  return undefined;
}
