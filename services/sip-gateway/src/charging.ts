import type { Upstream } from '@cordboard/contracts';
import {
  accessChargingOf,
  chargingVectorOf,
  dropAccessCharging,
  dropIois,
  ownIoi,
  printChargingVector,
} from '@cordboard/cscf';
import type { Settings } from '@cordboard/settings';
import { type Flow, fromOctets, type SipMessage, type SipResponse } from '@cordboard/sip';

const MAX_STORED = 512;

/** TS 24.229 5.4.3.2 and 5.4.3.3: a response to an initial request has the stored ICID and orig-ioi, and our term-ioi. */
export function chargeResponse(
  settings: Settings,
  response: SipResponse,
  { icid, origIoi, server, terminating, visited }: Upstream,
): void {
  const vector = chargingVectorOf(response, icid).set('icid-value', icid);
  dropIois(response, vector, server, settings.routing.relayTransitIoi);
  if (!server) dropAccessCharging(vector);
  if (origIoi) vector.set('orig-ioi', origIoi);
  vector.set('term-ioi', ownIoi(settings, server ? 'type3' : terminating ? 'type2' : 'type1'));
  response.set('P-Charging-Vector', printChargingVector(vector));
  if (visited) response.remove('P-Charging-Function-Addresses');
}

/** TS 24.229 5.4.4.2 and 5.4.6.1: inside a dialog the ICID is the saved one, and only servers learn of the access. */
export function chargeInDialog(message: SipMessage, receiver: Flow, icid: string, toServer: boolean): void {
  if (receiver.listener.role === 'access' || (!icid && !message.has('P-Charging-Vector'))) return;
  const vector = chargingVectorOf(message, icid);
  if (icid) vector.set('icid-value', icid);
  message.set('P-Charging-Vector', printChargingVector(toServer ? vector : dropAccessCharging(vector)));
}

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
