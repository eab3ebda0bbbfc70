import type {
  Dialog,
  LoadProfileRequest,
  LoadProfileResponse,
  LocationInfoRequest,
  Plan,
  PlanRequest,
  SendRequest,
  ServerLocation,
  UserAuthorizationRequest,
} from '@cordboard/contracts';
import type { Border } from '@cordboard/cscf';
import type { Registrations } from '@cordboard/event-log';
import type { CriteriaClient } from '@cordboard/filter-criteria';
import type { Gruus } from '@cordboard/ims';
import type { OwnUris, Settings } from '@cordboard/settings';
import type { Dns } from '@cordboard/sip';
import type { Tokens } from '@cordboard/tokens';
import type { NumberRules } from './numbers/rules';

/** All that the procedures need from outside. main.ts supplies it. */
export interface Ports {
  readonly settings: Settings;
  /** The host and port of the S-CSCF. */
  readonly address: string;
  readonly ownUris: OwnUris;
  readonly tokens: Tokens;
  readonly gruus: Gruus;
  readonly ifc: CriteriaClient;
  readonly registrations: Pick<Registrations, 'byId' | 'byIdentity' | 'byPrivateIdentity' | 'byFlow'>;
  readonly dns: Dns;
  /** Unset if the network has no IBCF. */
  readonly border?: Border | undefined;
  readonly numberRules: NumberRules;
  userAuthorization(request: UserAuthorizationRequest): Promise<ServerLocation>;
  locationInfo(request: LocationInfoRequest): Promise<ServerLocation>;
  register(request: PlanRequest): Promise<Plan>;
  subscribe(request: PlanRequest): Promise<Plan>;
  authenticate(request: PlanRequest): Promise<Plan>;
  loadProfile(request: LoadProfileRequest): Promise<LoadProfileResponse>;
  dialog(id: string): Promise<Dialog | undefined>;
  send(request: SendRequest): Promise<unknown>;
  isDiskFull(): boolean;
  now(): number;
  /** What a binding's end is compared with: a clock that is stepped forward ends none. */
  settledNow(): number;
  randomHex(bytes: number): string;
  /** The trace context of the request at hand, packed. */
  trace(): Buffer;
}
