import { isBulk } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import { Rejection } from '@cordboard/sip';
import type { Intent } from '../contacts';

/** 5.4.1.2.2 step 6b leaves it to the network. One that is bound already can still be removed. */
export function checkBulkAllowed({ bulkNumbers }: Settings, intent: Intent): void {
  if (
    !bulkNumbers.enabled &&
    intent.kind === 'bind' &&
    [intent, ...intent.others].some(({ contact }) => isBulk(contact))
  )
    throw new Rejection(403, 'TS 24.229 5.4.1.2.2 step 6b', 'a Contact has "bnc", and bulkNumbers.enabled is off');
}
