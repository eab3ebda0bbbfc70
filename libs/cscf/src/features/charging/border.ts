import { ifWellFormed, parseParams } from '@cordboard/sip';
import { dropAccessCharging, printChargingVector } from './charging-vector';

/** What is left of a line of P-Charging-Vector outside the trust domain. */
export function withoutAccessCharging(line: string): string[] {
  const vector = ifWellFormed(() => parseParams(line)) ?? new Map<string, string>();
  return dropAccessCharging(vector).size > 0 ? [printChargingVector(vector)] : [];
}
