import type { RestorationContact, RestorationInfo, RestorationSubscription } from '@cordboard/contracts';
import { type Avp, Base } from '@cordboard/diameter';
import { Cx } from './dictionary';

const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;

const subscriptionInfo = ({ callId, from, to, recordRoute, contact }: RestorationSubscription): Avp =>
  Cx.SubscriptionInfo.of([
    Cx.CallIdSipHeader.of(callId),
    Cx.FromSipHeader.of(from),
    Cx.ToSipHeader.of(to),
    Cx.RecordRoute.of(recordRoute),
    Cx.Contact.of(contact),
  ]);

const restorationInfo = ({ path, contact, callId, firstCseq, subscription }: RestorationContact): Avp =>
  Cx.RestorationInfo.of([
    Cx.Path.of(path),
    Cx.Contact.of(contact),
    Cx.InitialCseqSequenceNumber.of(firstCseq),
    Cx.CallIdSipHeader.of(callId),
    ...(subscription ? [subscriptionInfo(subscription)] : []),
  ]);

/** TS 29.229 6.3.46. Registration-Time-Out is left out: it is one time for all the contacts, and older peers do not know it. */
export const writeRestoration = ({ privateIdentity, contacts, authenticationScheme }: RestorationInfo): Avp =>
  Cx.ScscfRestorationInfo.of([
    Base.UserName.of(privateIdentity),
    ...contacts.map(restorationInfo),
    ...(authenticationScheme ? [Cx.SipAuthenticationScheme.of(authenticationScheme)] : []),
  ]);

function readContact(avps: readonly Avp[]): RestorationContact {
  const subscription = Cx.SubscriptionInfo.in(avps);
  return {
    path: Cx.Path.in(avps) ?? '',
    contact: Cx.Contact.in(avps) ?? '',
    callId: Cx.CallIdSipHeader.in(avps) ?? '',
    firstCseq: Cx.InitialCseqSequenceNumber.in(avps) ?? 0,
    subscription: subscription && {
      callId: Cx.CallIdSipHeader.in(subscription) ?? '',
      from: Cx.FromSipHeader.in(subscription) ?? '',
      to: Cx.ToSipHeader.in(subscription) ?? '',
      recordRoute: Cx.RecordRoute.in(subscription) ?? '',
      contact: Cx.Contact.in(subscription) ?? '',
    },
  };
}

/** RFC 6733 4.3.1: the count of seconds starts again in 2036. */
const timeOf = (seconds: number): number =>
  1000 * ((seconds < 2 ** 31 ? seconds + 2 ** 32 : seconds) - SECONDS_FROM_1900_TO_1970);

export const readRestoration = (avps: readonly Avp[]): RestorationInfo[] =>
  Cx.ScscfRestorationInfo.allIn(avps).map((info) => {
    const timeOut = Cx.RegistrationTimeOut.in(info);
    return {
      privateIdentity: Base.UserName.in(info) ?? '',
      contacts: Cx.RestorationInfo.allIn(info).map(readContact),
      authenticationScheme: Cx.SipAuthenticationScheme.in(info) ?? '',
      expiresAt: timeOut === undefined ? 0 : Math.max(timeOf(timeOut), 1),
    };
  });
