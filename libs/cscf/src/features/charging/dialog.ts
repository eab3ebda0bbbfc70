import type { Flow, SipMessage } from '@cordboard/sip';
import type { DialogHooks } from '../../hooks';
import { chargingVectorOf, dropAccessCharging, printChargingVector } from './charging-vector';

function setVector(message: SipMessage, receiver: Flow, icid: string, toServer: boolean): void {
  if (receiver.listener.role === 'access' || (!icid && !message.has('P-Charging-Vector'))) return;
  const vector = chargingVectorOf(message, icid);
  if (icid) vector.set('icid-value', icid);
  message.set('P-Charging-Vector', printChargingVector(toServer ? vector : dropAccessCharging(vector)));
}

/** TS 24.229 5.4.4.2 and 5.4.6.1: inside a dialog the ICID is the saved one, and only servers learn of the access. */
export const chargingVectorInDialog: DialogHooks = {
  beforeSend: (request, { context: { dialog } }, outbound) =>
    setVector(request, outbound, dialog.icid, dialog.toServer),
  beforeResponse: (response, { inbound, dialog }) => setVector(response, inbound, dialog.icid, dialog.fromServer),
};
