import { Cx } from '@cordboard/cx';
import { type Avp, Base, type DiameterMessage, type Identity, ResultCode } from '@cordboard/diameter';
import type { Subscriber } from '../../subscribers';
import type { CxProcedures } from '../cx-procedures';

/** How the lab HSS behaves: as TS 29.228 says, or as a product does. */
export interface HssMode {
  /** Returns the subscriber that it replaces, if any. */
  add(subscriber: Subscriber): Subscriber | undefined;
  remove(privateIdentity: string): Subscriber | undefined;
  /** Undefined for a command that is not Cx. */
  answer(request: DiameterMessage): Avp[] | undefined;
  /** What is sent in place of an answer, if anything. */
  rewriteAnswer?(answer: DiameterMessage): DiameterMessage | undefined;
  /** What is read of the bytes that have come together. */
  rewriteInput?(chunk: Buffer): Buffer;
  /** The Destination-Host of a request to this peer. Throws if the HSS would send it none. */
  destinationHost?(peer: Identity): string;
  /** How an RTR names the user. */
  terminated?(privateIdentity: string): Avp[];
}

export const SUCCESS = Base.ResultCode.of(ResultCode.DIAMETER_SUCCESS);

/** The standard answer to a MAR, whichever identities it named. Undefined if its resynchronisation is not genuine. */
export function authItemFor(
  standard: CxProcedures,
  request: DiameterMessage,
  { privateIdentity, publicIdentities: [identity = ''] }: Subscriber,
): readonly Avp[] | undefined {
  // Of two AVPs of one kind, the first is read.
  const avps = [Base.UserName.of(privateIdentity), Cx.PublicIdentity.of(identity), ...request.avps];
  return Cx.SipAuthDataItem.in(standard.answer({ ...request, avps }));
}

export const vectorAnswer = ({ avps }: DiameterMessage, item: readonly Avp[]): Avp[] => [
  SUCCESS,
  Base.UserName.of(Base.UserName.in(avps) ?? ''),
  Cx.PublicIdentity.of(Cx.PublicIdentity.in(avps) ?? ''),
  Cx.SipNumberAuthItems.of(1),
  Cx.SipAuthDataItem.of([...item]),
];

export const isRegistering = (avps: readonly Avp[]): boolean => [1, 2].includes(Cx.ServerAssignmentType.in(avps) ?? 0);
