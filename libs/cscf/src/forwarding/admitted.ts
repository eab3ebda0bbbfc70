import type { Flow, Incoming } from '@cordboard/sip';
import type { Standing } from '../trust/trust-domain';

/** A request that has passed RFC 3261 16.3, and has been screened. */
export interface Admitted extends Incoming {
  readonly inbound: Flow;
  readonly sender: Standing;
}
