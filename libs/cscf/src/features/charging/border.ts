import { ifWellFormed, parseParams, type SipMessage } from '@cordboard/sip';
import { dropAccessCharging, printChargingVector } from './charging-vector';

/** TS 24.229 5.4.3.2 step 5c: the access-network-charging-info does not leave the trust domain. */
export function hideAccessCharging(message: SipMessage): void {
  const lines = message.lines('P-Charging-Vector');
  const shown = lines.flatMap((line) => {
    const vector = ifWellFormed(() => parseParams(line)) ?? new Map<string, string>();
    return dropAccessCharging(vector).size > 0 ? [printChargingVector(vector)] : [];
  });
  if (shown.join('\n') !== lines.join('\n') || shown.length < lines.length) message.set('P-Charging-Vector', ...shown);
}

/** TS 24.229 5.3.2.1, 5.4.3.2 step 8 and 5.4.3.3 step 5: the charging functions stay within the home network. */
export function hideChargingFunctions(message: SipMessage): void {
  message.remove('P-Charging-Function-Addresses');
}
