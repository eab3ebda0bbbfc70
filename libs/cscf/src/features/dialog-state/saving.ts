import { type SipMessage, type SipRequest, type SipResponse, withoutHeaders } from '@cordboard/sip';
import type { Clock } from '@cordboard/time';
import { contactOf, dialogIdOf, fromTagOf } from '../../dialog/identity';
import type { DialogLog } from '../../dialog/log';
import type { SpentRoutes } from '../../dialog/spent-routes';
import type { CscfSettings } from '../../settings/settings';
import { sessionLengthMs } from '../session-timer/hooks';

export interface DialogStatePorts {
  readonly settings: CscfSettings;
  readonly clock: Clock;
  readonly dialogLog: DialogLog;
  readonly spentRoutes: SpentRoutes;
}

/** For the header fields that a dialog's record holds. */
export const MAX_KEPT_BYTES = 16_384;

export const savedFromTag = (message: SipMessage): string => fromTagOf(message).slice(0, 512);

export function targetIn(message: SipMessage): string | undefined {
  const contact = contactOf(message);
  return contact && contact.text.length <= MAX_KEPT_BYTES ? withoutHeaders(contact) : undefined;
}

/** When the session that a 2xx begins or refreshes counts as dead. */
export const sessionEnd = ({ settings, dialogLog }: DialogStatePorts, response: SipResponse, now: number): number =>
  now + Math.min(sessionLengthMs(settings, response), dialogLog.lifetimeMs);

/** A dialog, and the tag of the end that has sent a request in it. */
export interface DialogSide {
  readonly id: string;
  readonly fromTag: string;
}

export const sideOf = (request: SipRequest): DialogSide => ({
  id: dialogIdOf(request),
  fromTag: savedFromTag(request),
});

/** A BYE from this side has ended the dialog. `branches` are those that its route names. */
export function endDialog(
  { spentRoutes, dialogLog, clock }: DialogStatePorts,
  { id, fromTag }: DialogSide,
  branches: readonly string[] = [],
): void {
  spentRoutes.noteBye(branches, id);
  dialogLog.record(id, { kind: 'end', fromTag, at: clock.wall() });
}

/** For a request that cannot go on. If it is a BYE, the call is over for its sender all the same. */
export function endIfBye(ports: DialogStatePorts, request: SipRequest, branches?: readonly string[]): void {
  if (request.method === 'BYE') endDialog(ports, sideOf(request), branches);
}
