import { CxOutcome, type ServerLocation } from '@cordboard/contracts';
import type { Pass } from '../pass';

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

export const clauseOf = (originating: boolean): string => `TS 24.229 5.3.2.1${originating ? 'A' : ''}`;

/** RFC 4457: spares another S-CSCF the question to the SLF. */
export function nameUserDatabase({ ports, request }: Pass, { redirectHost }: ServerLocation): void {
  if (redirectHost && ports.settings.icscf.userDatabase) request.set('P-User-Database', `<${redirectHost}>`);
}

export const USER_UNKNOWN = 'LIA: the HSS does not know the user';

/** The user location query of 5.3.2.1 and 5.3.2.1A, for the first of `keys` that the HSS knows. Undefined if it knows none. */
export async function queryLocation(
  pass: Pass,
  keys: readonly string[],
  originating: boolean,
  reselection = false,
): Promise<Location | undefined> {
  for (const key of keys) {
    const location = await pass.ports.locationInfo({ publicIdentity: key, originating, reselection });
    const { outcome = CxOutcome.FAILED, detail } = location.result ?? {};
    if (outcome === CxOutcome.SUCCESS) return { key, ...location };
    if (outcome === CxOutcome.USER_UNKNOWN) continue;
    const cause = outcome === CxOutcome.NOT_REGISTERED ? 'the user is not registered' : detail;
    throw pass.refusal(failureStatus(outcome), clauseOf(originating), `LIA: ${cause}`);
  }
  return undefined;
}
