import type { Branch, Decision, Forwarding, Plan, Role } from '@cordboard/contracts';
import type { Location } from './location';

/** Why a request goes where it does. It is noted when the request leaves. */
export type HopDecision = Pick<Decision, 'clause' | 'reason'>;

/** What kind of node a request goes to, which decides what it may be told. */
export type Neighbour =
  /** An application server or another S-CSCF, or whatever follows an I-CSCF or the terminating leg. */
  | 'onward'
  /** A BGCF, or an entity with the additional routing capabilities of annex I. */
  | 'bgcf'
  /** The server of service URNs. */
  | 'e-cscf'
  /** The transit and roaming function of the caller's visited network. */
  | 'trf'
  /** The home network of the callee. */
  | 'network'
  /** A node on the way there, such as another carrier's. */
  | 'transit';

/** The request goes to one neighbour, by its Route or else by its Request-URI. */
export interface Relay {
  readonly to: Neighbour;
  /** The URI of a server to put at the top of the Route. */
  readonly via?: string | undefined;
  /** The role to leave from, if not the S-CSCF's. */
  readonly role?: Role | undefined;
  readonly decision?: HopDecision;
  readonly branch?: Partial<Branch>;
}

/** The Request-URI says where the callee is, which may be in this network. */
export interface ToCallee {
  readonly to: 'callee';
  /** Set if the HSS has been asked already. */
  readonly location?: Location;
  /** For a callee in another network: the role to leave from and its clause, if not the S-CSCF's. */
  readonly transit?: Transit | undefined;
}

/** An I-CSCF that routes a number for which no S-CSCF of ours is needed. */
export interface Transit {
  readonly role: Role;
  readonly clause: string;
}

/** A step has made the branches, each from its own copy of the request. */
export interface Fork {
  readonly to: 'branches';
  readonly forwarding: Pick<Forwarding, 'groups'> & Partial<Forwarding>;
}

/** The registrar has taken the request, and its plan stands. */
export interface ToRegistrar {
  readonly to: 'registrar';
  readonly plan: Plan;
}

/** What a procedure returns, for `leave` to act on. A step that ends the request throws a Rejection instead. */
export type NextHop = Relay | ToCallee | Fork | ToRegistrar;
