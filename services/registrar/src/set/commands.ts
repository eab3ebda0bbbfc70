import type { Renewal } from './watchers/rules';
import type {
  Binding,
  Debt,
  OtherSetChanged,
  Profile,
  RegistrationSet,
  RemovalReason,
  ServerAddress,
  Subscription,
} from '@cordboard/contracts';
import type { ContactSelector } from '../contacts';
import type { Crossing, Premise } from './crossings';
import type { ReadSets } from './watchers/elsewhere';

export type Selector = (binding: Binding, state: RegistrationSet) => boolean;

export type Sender = Pick<Binding, 'privateIdentity' | 'callId' | 'cseq'>;

export type Command =
  | {
      readonly kind: 'bind';
      readonly binding: Binding;
      /** Further contacts of the same REGISTER. */
      readonly others?: readonly Binding[];
      readonly profile: Profile;
      readonly sealedRequest?: Buffer | undefined;
    }
  | {
      readonly kind: 'unbind';
      readonly sender: Sender;
      /** Unset: all of the sender's. */
      readonly contacts?: readonly ContactSelector[] | undefined;
      readonly hssInformed: boolean;
      readonly sealedRequest?: Buffer | undefined;
    }
  /** By the network. */
  | {
      readonly kind: 'remove';
      readonly selects: Selector;
      readonly reason: RemovalReason;
      /** A list has the private identities of which it knows. */
      readonly hssInformed: boolean | readonly string[];
    }
  | { readonly kind: 'shorten'; readonly selects: Selector; readonly until: number }
  /** `update` gives the new profile, or the same one to leave it. */
  | {
      readonly kind: 'updateProfiles';
      readonly update: (profile: Profile) => Profile;
      /** Why the bindings end of a user who is left with no identity. Unset: REJECTED. */
      readonly stranded?: RemovalReason;
    }
  | {
      readonly kind: 'surrender';
      readonly keys: readonly string[];
      /** The private identity that has them now. */
      readonly taker: string;
      /** 'gone': it was in the set, and its profile has been dropped. */
      readonly takerIs: 'here' | 'leaving' | 'gone' | 'elsewhere';
      readonly callId: string;
    }
  | { readonly kind: 'owe'; readonly debt: Debt }
  | { readonly kind: 'settle'; readonly debtId: string }
  | { readonly kind: 'serveUnregistered'; readonly profile: Profile }
  | { readonly kind: 'restore'; readonly profile: Profile; readonly contacts: readonly Restored[] }
  | { readonly kind: 'subscribe'; readonly subscription: Subscription }
  | { readonly kind: 'renew'; readonly renewal: Renewal }
  /** The watcher has gone, and gets no last NOTIFY. */
  | { readonly kind: 'forget'; readonly subscriptionId: string }
  | { readonly kind: 'locateServer'; readonly server: ServerAddress }
  | { readonly kind: 'hearOf'; readonly notice: OtherSetChanged }
  | { readonly kind: 'expire' };

/** What any command may bring: the terms on which it holds, and what it means for SARs that are under way. */
export interface Terms {
  readonly premise?: Premise | undefined;
  readonly crossing?: Crossing | undefined;
}

export type TimedCommand = Command & Terms & { readonly now: number; readonly read?: ReadSets | undefined };

export interface Restored {
  readonly binding: Binding;
  readonly subscription: Subscription | undefined;
}
