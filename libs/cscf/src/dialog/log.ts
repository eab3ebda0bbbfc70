import type { DialogEstablished, Pass as DialogTrip } from '@cordboard/contracts';

/** A request inside the dialog, or the 2xx to one that refreshes the targets. */
export interface Advance {
  readonly kind: 'advance';
  readonly fromTag: string;
  readonly cseq: number;
  readonly senderContact?: string | undefined;
  readonly receiverContact?: string | undefined;
  /** The access-network-charging-info from each side, if the message has any. */
  readonly senderAccess?: string | undefined;
  readonly receiverAccess?: string | undefined;
  /** Set if it refreshes the session. */
  readonly expiresAt?: number | undefined;
  /** It came before the 2xx to the INVITE, which then had the last word on the callee's target. */
  readonly early?: boolean;
}

export type DialogCommand =
  | { readonly kind: 'confirm'; readonly established: DialogEstablished; readonly pass: DialogTrip }
  | Advance
  /** The network is to release the call. The name is that of the stored event. */
  | { readonly kind: 'markForRelease'; readonly reason: string }
  | { readonly kind: 'expire'; readonly at: number }
  /** Without a tag, by the network. */
  | { readonly kind: 'end'; readonly fromTag?: string; readonly at: number };

/** The record of calls. Nothing waits for it. */
export interface DialogLog {
  /** How long it keeps a dialog that is silent. */
  readonly lifetimeMs: number;
  /** False if history has the decisions of an answered call, so that its dialog need not. */
  readonly keepsDecisions: boolean;
  record(id: string, command: DialogCommand): void;
  /** Has another gateway record the command if this one dies before it calls the result. */
  backUp(id: string, command: DialogCommand): () => void;
}
