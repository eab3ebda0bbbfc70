import { phoneAddress, SIP_DIGEST, withinAny } from '@cordboard/ims';
import { authParam, fromOctets, parseAuthHeader, Rejection } from '@cordboard/sip';
import { sendersOf, type ServedUser } from '../../trip/served-user';
import { FinalAnswer, type Trip } from '../../trip/trip';

/** 5.4.3.2: with GPRS-IMS bundled authentication, the address is all that proves who the sender is. */
export function checkBearerAddress(trip: Trip, servedUser: ServedUser): void {
  const senders = sendersOf(trip, servedUser);
  if (senders.some(({ bearerNetworks }) => bearerNetworks.length === 0)) return;
  const address = phoneAddress(trip.request, trip.origin, trip.settings.trustedPeers);
  if (!withinAny(senders.flatMap(({ bearerNetworks }) => bearerNetworks))(address))
    throw new Rejection(403, 'TS 24.229 5.4.3.2', 'the request does not come from the address that has registered');
}

/** 5.4.3.6, for a phone that has registered with SIP digest without TLS. */
export async function checkDigest(trip: Trip, servedUser: ServedUser): Promise<void> {
  const { ports, request, settings } = trip;
  if (!settings.routing.challengeRequests) return;
  const senders = sendersOf(trip, servedUser).filter(
    ({ authenticationScheme, tlsProtected }) => authenticationScheme === SIP_DIGEST && !tlsProtected,
  );
  const userOf = (line: string): string => fromOctets(authParam(parseAuthHeader(line), 'username') ?? '');
  const lines = request.lines('Proxy-Authorization');
  const sender = senders.find(({ privateIdentity }) => lines.map(userOf).includes(privateIdentity)) ?? senders[0];
  if (!sender) return;
  const { keptNonce: kept, mustAuthenticate } = sender;
  const keptNonce = kept && !mustAuthenticate && kept.validUntil > ports.now() ? kept.nonce : undefined;
  const question = { ...trip.question(sender.privateIdentity, sender.publicIdentity), keptNonce };
  const plan = trip.adopt(await ports.authenticate(question));
  if (plan.action) throw new FinalAnswer(plan);
  // RFC 3261 22.3: the callee could guess the password from them.
  request.set('Proxy-Authorization', ...lines.filter((line) => userOf(line) !== sender.privateIdentity));
}
