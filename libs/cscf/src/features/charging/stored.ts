import { fromOctets, ifWellFormed, type SipMessage } from '@cordboard/sip';
import { accessChargingOf, chargingVectorOf, printChargingVector } from './charging-vector';

const MAX_STORED = 512;

/** '' if the message has no vector. */
export const icidToStore = (message: SipMessage): string =>
  (message.has('P-Charging-Vector') && ifWellFormed(() => chargingVectorOf(message).get('icid-value'))) || '';

/** TS 24.229 5.3.2.1, 5.4.3 and 5.4.4.2: the IOIs, access information and charging functions that are to be stored. */
export function chargingToStore(message: SipMessage): string {
  const vector = message.get('P-Charging-Vector')?.replace(/^icid-value=("[^"]*"|[^;]*);?/i, '');
  const functions = message.lines('P-Charging-Function-Addresses');
  return fromOctets((vector ? [vector, ...functions] : functions).join(';').slice(0, MAX_STORED));
}

/** TS 24.229 5.4.4.2.1 and 5.4.6.1. Undefined if the message has none. */
export function accessToStore(message: SipMessage): string | undefined {
  if (!message.get('P-Charging-Vector')?.includes(';')) return undefined;
  return fromOctets(printChargingVector(accessChargingOf(message)).slice(0, MAX_STORED)) || undefined;
}
