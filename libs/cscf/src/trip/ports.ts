import type {
  Dialog,
  LoadProfileRequest,
  LoadProfileResponse,
  LocationInfoRequest,
  Plan,
  PlanRequest,
  RegistrationSet,
  SendRequest,
  ServerLocation,
  UserAuthorizationRequest,
} from '@cordboard/contracts';
import type { CriteriaClient } from '@cordboard/filter-criteria';
import type { Gruus } from '@cordboard/ims';
import type { Dns } from '@cordboard/sip';
import type { Tokens } from '@cordboard/tokens';
import type { CscfSettings, OwnUris } from '../settings/settings';

/** A registration set, as the log has it. */
export interface StoredSet {
  readonly id: string;
  readonly state: RegistrationSet;
  readonly sequence: number;
}

/** All that the procedures need from outside. The routing service supplies it, and a feature may add what it alone needs. */
export interface Ports {
  readonly settings: CscfSettings;
  /** The host and port of the S-CSCF. */
  readonly address: string;
  /** Its name towards the HSS. */
  readonly serverName: string;
  readonly ownUris: OwnUris;
  readonly tokens: Tokens;
  readonly gruus: Gruus;
  readonly ifc: Pick<CriteriaClient, 'match'>;
  readonly registrations: {
    byId(id: string): Promise<StoredSet | undefined>;
    byIdentity(key: string): Promise<StoredSet | undefined>;
    byPrivateIdentity(privateIdentity: string): Promise<StoredSet[]>;
    byFlow(flow: string): Promise<StoredSet | undefined>;
  };
  readonly dns: Pick<Dns, 'query'>;
  userAuthorization(request: UserAuthorizationRequest): Promise<ServerLocation>;
  locationInfo(request: LocationInfoRequest): Promise<ServerLocation>;
  register(request: PlanRequest): Promise<Plan>;
  subscribe(request: PlanRequest): Promise<Plan>;
  authenticate(request: PlanRequest): Promise<Plan>;
  loadProfile(request: LoadProfileRequest): Promise<LoadProfileResponse>;
  dialog(id: string): Promise<Dialog | undefined>;
  send(request: SendRequest): Promise<unknown>;
  /** Why no dialog can be recorded at present, if that is so. */
  storageFault(): string | undefined;
  now(): number;
  /** What a binding's end is compared with: a clock that is stepped forward ends none. */
  settledNow(): number;
  randomHex(bytes: number): string;
  /** Whether traces are exported. */
  readonly isTraced?: boolean;
  /** The trace context of the request at hand, packed. */
  trace(): Buffer;
}
