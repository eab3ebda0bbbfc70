import type {
  MultimediaAuthAnswer,
  MultimediaAuthRequest,
  Origin,
  Planner,
  SendRequest,
  SendResponse,
  ServerAssignmentAnswer,
  ServerAssignmentRequest,
  WebFunctions,
} from '@cordboard/contracts';
import type { CriteriaStore, Registrations } from '@cordboard/event-log';
import type { CriteriaClient, SharedCriteria } from '@cordboard/filter-criteria';
import type { Gruus, Registrant } from '@cordboard/ims';
import type { OwnUris, Settings } from '@cordboard/settings';
import type { SipRequest } from '@cordboard/sip';
import type { Keyring, Tokens } from '@cordboard/tokens';
import type { AwaitAuth } from './challenges/await-auth';
import type { ChallengeStore } from './challenges/challenge-store';

/** All that the procedures need from outside. service.ts supplies it. */
export interface Ports {
  readonly settings: Settings;
  /** The host and port of the S-CSCF. */
  readonly address: string;
  readonly ownUris: OwnUris;
  readonly keyring: Keyring;
  readonly tokens: Tokens;
  readonly gruus: Gruus;
  readonly challenges: ChallengeStore;
  readonly awaitAuth: AwaitAuth;
  readonly registrations: Registrations;
  readonly criteria: CriteriaStore;
  readonly sharedCriteria: SharedCriteria;
  readonly ifc: CriteriaClient;
  multimediaAuth(request: MultimediaAuthRequest): Promise<MultimediaAuthAnswer>;
  serverAssignment(request: ServerAssignmentRequest): Promise<ServerAssignmentAnswer>;
  /** Through the gateway. Resolves with the final status. */
  send(request: SipRequest, options: Partial<Omit<SendRequest, 'request'>>): Promise<number>;
  /** As `send`, and says which address has taken the request. */
  sendAndLocate(request: SipRequest, options: Partial<Omit<SendRequest, 'request'>>): Promise<SendResponse>;
  /** Tells every gateway that these bindings have ended. */
  cancelSetups(bindingIds: string[]): void;
  isDiskFull(): boolean;
  now(): number;
  /** What a binding's end is compared with: a clock that is stepped forward ends none. */
  settledNow(): number;
  /** For durations. */
  monotonic(): number;
  randomHex(bytes: number): string;
  warn(message: string): void;
  count(name: string): void;
}

/** One REGISTER on its way through. */
export interface Attempt extends Registrant {
  readonly request: SipRequest;
  readonly origin: Origin;
  readonly planner: Planner;
  readonly webFunctions: WebFunctions | undefined;
}
