import type { Flow, SipMessage, Uri } from '@cordboard/sip';
import { tableKey } from '../state/digest';
import type { NewTable, Table } from '../state/table';
import { contactOf } from './identity';
import { gruuDigest, placeOf } from './route-token';

const refreshKey = (callId: string, uri: Uri): string => tableKey(`${callId}\n${gruuDigest(uri).toString('hex')}`);
const keyOf = (callId: string, flow: Flow, uri: Uri): string =>
  tableKey([callId, flow.remote.address, placeOf(uri)].join('\n'));

/**
 * The Contacts that we have handed to parties outside the trust domain. A route set never changes, so its token knows
 * only the first target; after a target refresh, this is what lets such a party use the new one.
 */
export class RemoteTargets {
  private readonly given: Table<true>;

  constructor(newTable: NewTable) {
    this.given = newTable({ max: 200_000 });
  }

  note(message: SipMessage, receiver: Flow): void {
    const contact = message.has('Contact') ? contactOf(message) : undefined;
    if (contact) this.given.set(keyOf(message.callId, receiver, contact), true);
  }

  /** For any message inside a dialog. */
  noteRefresh(message: SipMessage): void {
    const contact = message.has('Contact') && message.cseq.method !== 'BYE' ? contactOf(message) : undefined;
    if (contact) this.given.set(refreshKey(message.callId, contact), true);
  }

  /** For a target that the log has for the other end. */
  recall(callId: string, sender: Flow, target: Uri): void {
    this.given.set(keyOf(callId, sender, target), true).set(refreshKey(callId, target), true);
  }

  wasRefreshedTo(callId: string, target: Uri): boolean {
    return this.given.get(refreshKey(callId, target)) ?? false;
  }

  wasGiven(callId: string, sender: Flow, target: Uri): boolean {
    return this.given.get(keyOf(callId, sender, target)) ?? false;
  }
}
