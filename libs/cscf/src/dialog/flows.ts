import { type Flow, Rejection } from '@cordboard/sip';

/** Names the flows to phones in a form that fits into a token, and that any gateway can send over. */
export interface Flows {
  referenceTo(flow: Flow): string;
  byReference(reference: string): Flow | undefined;
  /** For a connection that has closed. Resolves once `byReference` leads to the phone's new one, or it has none. */
  findSuccessor(reference: string): Promise<void>;
}

export class FlowGone extends Rejection {
  constructor(readonly reference: string) {
    super(480, 'RFC 5626 5.3', 'the connection to the phone has closed');
  }
}
