import type { Avp } from '../codec/avp';
import type { DiameterMessage } from '../codec/message';
import type { AvpDefinitions } from './dictionary';

/** All that the base protocol needs to know of an application: RFC 6733 2.4. */
export interface Application {
  readonly id: number;
  /** For messages to people: its own name, and what its servers are called. */
  readonly name: string;
  readonly serverName: string;
  /** For the CER and CEA: an Auth-, Acct- or Vendor-Specific-Application-Id, and each Supported-Vendor-Id. */
  readonly advertisement: Avp;
  readonly vendors: readonly number[];
  /** Those that it adds to the AVPs of the base protocol. */
  readonly avps: AvpDefinitions;
  /** What each of its requests has after the Session-Id. */
  readonly requestAvps: readonly Avp[];
  /** What the answer to this request must have besides its result, even if that is a failure: RFC 6733 7.2. */
  errorAnswerAvps(request: DiameterMessage): readonly Avp[];
  /** Whether an answer shows that a cached redirect has led to the wrong server. */
  isMisdirected?(answer: DiameterMessage): boolean;
}
