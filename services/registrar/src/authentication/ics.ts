import { Rejection } from '@cordboard/sip';
import type { Attempt } from '../ports';

/** TS 23.003 20.3.3. */
const RESERVED = /@ics\.mnc\d{3}\.mcc\d{3}\.3gppnetwork\.org\.?$/i;

/** 5.4.1.2.1: such an identity is for an MSC server, which has authenticated the user in the circuit-switched domain. */
export function checkIcsIdentity({ privateIdentity, planner }: Attempt, protection: string | undefined): void {
  if (!RESERVED.test(privateIdentity)) return;
  if (protection !== 'auth-done')
    throw new Rejection(403, 'TS 24.229 5.4.1.2.1', 'the private identity is reserved for an MSC server');
  planner.note('TS 24.229 5.4.1.2.1', 'an MSC server registers the user for ICS');
}
