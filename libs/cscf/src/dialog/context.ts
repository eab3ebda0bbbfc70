import type { Leg, Party } from '@cordboard/contracts';

export interface Legs {
  readonly toCaller: Leg;
  readonly toCallee: Leg;
}

/**
 * The registration token for the side of each end. Unset: that side is to see none. With '' it is a server, but only
 * another trip knows which registration is meant, so the token stays as it comes.
 */
export type Registrations = Readonly<Record<'caller' | 'callee', string | undefined>>;

/** What the Record-Route tokens of one trip carry for the requests of its dialog. The caller is the request's sender. */
export interface DialogContext {
  /** Names the branch of the initial request, in hex. */
  readonly branch: string;
  /** Whether the previous hop, and the next, is an application server. */
  readonly fromServer: boolean;
  readonly toServer: boolean;
  /** Whether the previous hop, and the next, is the side of a served user. */
  readonly fromUser: boolean | undefined;
  readonly toUser: boolean | undefined;
  readonly caller?: Party | undefined;
  readonly callee?: Party | undefined;
  icid: string;
  /** Those who are known to withhold their identity. A response may add the callee. */
  withholds: { readonly caller?: boolean | undefined; readonly callee?: boolean | undefined };
  mediaPolicies: number[];
  registrations?: Registrations | undefined;
  /** What we have put into Feature-Caps. */
  indicator?: string | undefined;
  /** The ICSI that target refreshes must keep to. */
  service?: string | undefined;
  /** The trace of the INVITE, in hex, while traces are exported. */
  trace?: string | undefined;
}
