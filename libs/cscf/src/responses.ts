import { type AffinityPorts, keepToServerAddress } from './features/affinity/response';
import { assertCalleeAlias } from './features/aliases/response';
import { defaultHandling, type DefaultHandlingPorts } from './features/application-servers/response';
import { chargingVector } from './features/charging/response';
import { type DebugPorts, logTraced, startTrace } from './features/debug/hooks';
import { saveDialog } from './features/dialog-state/response';
import type { DialogStatePorts } from './features/dialog-state/saving';
import { historyInfo, type HistoryInfoPorts } from './features/history-info/response';
import { saveService } from './features/icsi/response';
import { interworkIpVersion } from './features/interconnect/response';
import { saveIndicator } from './features/loopback/response';
import { checkOfferInAnswer, type MediaPolicyPorts } from './features/media-policy/response';
import { tryNextFlow } from './features/outbound/response';
import { followEarlierDigits, type OverlapPorts } from './features/overlap/response';
import { privacy } from './features/privacy/response';
import { noteRemoteTargets, recordRoute, type RemoteTargetPorts } from './features/record-route/hooks';
import { registrationTokenInResponse } from './features/registration-token/response';
import { type PcscfRestorationPorts, tryAlternativePcscf, watchPcscf } from './features/restoration/response';
import { screenOnEntry, screenOnExit } from './features/screening/hooks';
import { screenUnvouchedResponse } from './features/screening/response';
import { sessionTimer } from './features/session-timer/hooks';
import { applyResponseEdits } from './forwarding/targets';
import { reportBranchRejection } from './forwarding/branch-rejections';
import type { InitialHooks } from './hooks';
import { removeProfileKey, reselectScscf } from './icscf/response';
import { keepReachable, type ReachabilityPorts } from './pcscf/reachability';
import { forwardRegister, limitGuesses, type RegisterPorts } from './pcscf/register';
import { assertCalledIdentity } from './pcscf/response';
import { releaseSetup, type SetupReleasePorts } from './release/response';

export type InitialStepPorts = AffinityPorts &
  DebugPorts &
  DefaultHandlingPorts &
  DialogStatePorts &
  HistoryInfoPorts &
  MediaPolicyPorts &
  OverlapPorts &
  PcscfRestorationPorts &
  ReachabilityPorts &
  RegisterPorts &
  RemoteTargetPorts &
  SetupReleasePorts;

/**
 * The steps for an initial request as it is forwarded, and for its responses: TS 24.229 5.4.3.2 and 5.4.3.3, from
 * where routing leaves off. Numbered steps are those of 5.4.3.3 for a 1xx or 2xx.
 */
export const initialSteps = (ports: InitialStepPorts): InitialHooks[] => [
  // Into the trust domain, and through the P-CSCF and the I-CSCF
  screenOnEntry(ports), // 4.4
  screenUnvouchedResponse(ports), // 4.4
  forwardRegister(ports), // 5.2.2.1
  limitGuesses(ports), // RFC 3261 26.3.2.4
  keepReachable(ports), // RFC 5626 4.4
  assertCalledIdentity, // 5.2.6.4
  removeProfileKey, // 5.3.2.1
  reselectScscf, // 5.3.1.3 and 5.3.2.1

  // The dialog
  recordRoute(ports), // Step 5, and RFC 3261 16.7 step 4
  applyResponseEdits, // Step 7. It comes early, as the steps below have the last word on what it sets.
  saveDialog(ports), // Step 1
  chargingVector(ports), // Step 2a
  assertCalleeAlias(ports), // Step 3
  registrationTokenInResponse(ports), // Steps 2b and 6
  saveService(ports), // For step 0A of a target refresh
  saveIndicator, // For the Feature-Caps of a target refresh
  sessionTimer(ports), // 5.4.5.3 and RFC 4028 8
  checkOfferInAnswer(ports), // 6.3
  releaseSetup(ports), // 5.4.5.1.1

  // The next hop, and its failures
  keepToServerAddress(ports), // 5.4.0
  followEarlierDigits(ports), // 5.4.4.1
  tryNextFlow(ports), // RFC 5626 7
  watchPcscf(ports), // 5.4.3.3, after step 14
  tryAlternativePcscf(ports), // 5.4.3.3 step 13G
  defaultHandling(ports), // 5.4.3.2 and 5.4.3.3
  interworkIpVersion, // 5.4.3.2 and 5.4.4.1
  historyInfo(ports), // RFC 7044 9

  // Out. A step that edits a message belongs above these.
  privacy, // 5.4.3.2, and 5.4.3.3 step 12
  screenOnExit(ports), // 4.4
  startTrace(ports), // 5.4.3.2 and 5.4.3.3
  logTraced(ports),
  noteRemoteTargets(ports),
  reportBranchRejection,
];
