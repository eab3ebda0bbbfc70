import type {
  Dialog,
  HeaderEdit,
  KeepServerAddressRequest,
  Plan,
  PlanRequest,
  UnreachableReport,
} from '@cordboard/contracts';
import type { OwnUris, Settings } from '@cordboard/settings';
import {
  applyEdits,
  createRefusal,
  type Flow,
  type ProxyStack,
  type SipRequest,
  type SipResponse,
} from '@cordboard/sip';
import type { ClusterFlows, Mesh } from '@cordboard/sip-cluster';
import type { Telemetry } from '@cordboard/telemetry';
import type { Tokens } from '@cordboard/tokens';
import type { DebugLog } from './debug/debug-log';
import type { DialogCommand } from './dialogs/decider';
import type { RemoteTargets } from './dialogs/remote-targets';
import type { SpentRoutes } from './dialogs/spent-routes';
import type { UnfitOffers } from './dialogs/unfit-offers';
import type { Recorder } from './history/recorder';
import type { SetupDelays } from './history/setup-delay';
import type { LoadControl } from './overload/next-hop-guard';
import type { ChallengedTraces } from './plans/challenged-traces';
import type { OverlapCalls } from './plans/overlap';
import type { PcscfHealth } from './plans/pcscf-health';
import type { Setups } from './plans/setups';
import type { TrustDomain } from './trust/trust-domain';

/** Why a request goes no further. */
export interface Refusal {
  readonly status: number;
  readonly clause: string;
  readonly reason: string;
  readonly headers?: readonly HeaderEdit[];
  readonly body?: Buffer | undefined;
  /** The Request-URI is not a target of the dialog, as far as this gateway knows. */
  readonly unknownTarget?: boolean;
}

export function responseOf(request: SipRequest, { status, reason, headers = [], body }: Refusal): SipResponse {
  const response = applyEdits(createRefusal(request, status, reason), headers);
  if (body) response.body = body.toString('latin1');
  return response;
}

export const forbid = (reason: string): Refusal => ({ status: 403, clause: 'TS 24.229 4.4', reason });
export const FLOW_GONE: Refusal = {
  status: 480,
  clause: 'RFC 5626 5.3',
  reason: 'the connection to the phone has closed',
};

/** All that the gateway's procedures need from outside. main.ts supplies it. */
export interface Ports {
  readonly settings: Settings;
  readonly stack: ProxyStack;
  readonly trust: TrustDomain;
  readonly remoteTargets: RemoteTargets;
  readonly spentRoutes: SpentRoutes;
  readonly unfitOffers: UnfitOffers;
  readonly setups: Setups;
  readonly recorder: Recorder;
  readonly loadControl: LoadControl;
  /** Unset without `dialling.overlap`. */
  readonly overlap?: OverlapCalls | undefined;
  readonly pcscfHealth: PcscfHealth;
  readonly debugLog: DebugLog;
  readonly ownUris: OwnUris;
  readonly tokens: Tokens;
  readonly telemetry: Telemetry;
  readonly setupDelays: SetupDelays;
  readonly challengedTraces: ChallengedTraces;
  readonly flows: Pick<ClusterFlows, 'referenceTo' | 'byReference'>;
  readonly mesh: Pick<Mesh, 'instance' | 'on' | 'send' | 'broadcast'>;
  route(question: PlanRequest): Promise<Plan>;
  register(question: PlanRequest): Promise<Plan>;
  subscribe(question: PlanRequest): Promise<Plan>;
  /** The contact behind one of our GRUUs; '' if there is none. */
  resolveGruu(uri: string, bindingId: string): Promise<string>;
  /** These two are not waited for. One that is lost is said again with the next request. */
  reportUnreachable(report: UnreachableReport): void;
  keepServerAddress(request: KeepServerAddressRequest): void;
  loadDialog(id: string): Promise<Dialog | undefined>;
  admittedOnClaim(request: SipRequest): boolean;
  recordDialog(id: string, command: DialogCommand): void;
  logRefusal(request: SipRequest, flow: Flow, refusal: Refusal): void;
  logError(error: unknown): void;
}
