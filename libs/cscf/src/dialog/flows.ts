import { type Flow, Rejection } from '@cordboard/sip';

/** Names the flows to phones in a form that fits into a token, and that any gateway can send over. */
export interface Flows {
  referenceTo(flow: Flow): string;
  byReference(reference: string): Flow | undefined;
}

export const FLOW_GONE = new Rejection(480, 'RFC 5626 5.3', 'the connection to the phone has closed');
