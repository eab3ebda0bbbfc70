import { isBulk } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import type { Uri } from '@cordboard/sip';
import { Rejection } from '../refusals';
import type { Intent } from './contacts';

/** RFC 6140 5.2 and 5.3: the user part is for each number to fill. */
export function checkBulkContact({ params, user }: Uri): void {
  if (params.has('bnc') && (user || params.has('user'))) {
    const what = user ? 'a user part' : 'a "user" parameter';
    throw new Rejection(400, 'TS 24.229 5.4.1.2.3', `a Contact with "bnc" must not have ${what}`);
  }
}

/** 5.4.1.2.2 step 6b leaves it to the network. One that is bound already can still be removed. */
export function checkBulkAllowed({ bulkNumbers }: Settings, intent: Intent): void {
  if (
    !bulkNumbers.enabled &&
    intent.kind === 'bind' &&
    [intent, ...intent.others].some(({ contact }) => isBulk(contact))
  )
    throw new Rejection(403, 'TS 24.229 5.4.1.2.2 step 6b', 'a Contact has "bnc", and bulkNumbers.enabled is off');
}
