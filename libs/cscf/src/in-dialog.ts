import { chargingVectorInDialog } from './features/charging/dialog';
import { type DebugPorts, logTraced } from './features/debug/hooks';
import { rejectEndedCall, updateDialog } from './features/dialog-state/dialog';
import {
  checkDialogsGruu,
  type GruuCheckPorts,
  type GruuTranslationPorts,
  translateGruu,
} from './features/gruu/dialog';
import { checkServiceOfRefresh } from './features/icsi/dialog';
import { repeatIndicator } from './features/loopback/dialog';
import { checkOfferInDialog } from './features/media-policy/dialog';
import type { MediaPolicyPorts } from './features/media-policy/response';
import { privacyInDialog } from './features/privacy/dialog';
import { noteRemoteTargets, recordRoute } from './features/record-route/hooks';
import type { RecordRoutePorts } from './features/record-route/record-route';
import { registrationTokenInDialog } from './features/registration-token/dialog';
import { screenUnvouchedRequest } from './features/screening/dialog';
import { screenOnEntry, screenOnExit } from './features/screening/hooks';
import { sessionTimer } from './features/session-timer/hooks';
import { type BranchRejectionPorts, reportDialogRejection } from './forwarding/branch-rejections';
import type { DialogHooks } from './hooks';
import { removeProfileKey } from './icscf/response';

export type DialogStepPorts = BranchRejectionPorts &
  DebugPorts &
  GruuCheckPorts &
  GruuTranslationPorts &
  MediaPolicyPorts &
  RecordRoutePorts;

/**
 * The steps for a request inside a dialog, and for its responses: TS 24.229 5.4.3.2, 5.4.3.3 and 5.4.6. Numbered steps
 * are those of 5.4.3.3 for a target refresh. Step 3 is done first, since our Route value holds the dialog's state.
 */
export const dialogSteps = (ports: DialogStepPorts): DialogHooks[] => [
  // Into the trust domain
  screenOnEntry(ports), // 4.4
  screenUnvouchedRequest(ports), // 4.4
  removeProfileKey, // 5.3.2.1

  // Whether it belongs to the dialog, and then whether the dialog may have it
  rejectEndedCall(ports), // RFC 3261 12.2.2
  checkDialogsGruu(ports), // Step 1
  checkOfferInDialog(ports), // 6.3
  checkServiceOfRefresh(ports), // Step 0

  updateDialog(ports), // Step 4 and 5.4.6.1. It saves the Contact even if step 2 then fails.
  translateGruu(ports), // Step 2
  recordRoute(ports), // Step 5
  chargingVectorInDialog, // 5.4.3.2 step 4, and 5.4.6.1
  registrationTokenInDialog(ports), // 5.4.3.2, on Feature-Caps
  repeatIndicator, // The same

  // Out. A step that adds to what says who has sent a message belongs above privacy, and any edit above screening.
  privacyInDialog, // RFC 3325 7
  sessionTimer(ports), // 5.4.5.3 and RFC 4028 8
  screenOnExit(ports), // 4.4
  logTraced(ports), // Steps 5A and 5B
  noteRemoteTargets(ports),
  reportDialogRejection(ports),
];
