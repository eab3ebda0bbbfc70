import type { Binding } from '@cordboard/contracts';
import { bindingsOf, candidateKeys, isTemporaryGruu, phoneAddress, SIP_DIGEST, withinAny } from '@cordboard/ims';
import { authParam, fromOctets, parseAuthHeader } from '@cordboard/sip';
import { type Pass, Refusal } from '../pass';
import { type ServedUser, servedUserIn } from '../served-user';
import { ownerOfTemporaryGruu, targetsOf } from '../terminating/gruu';

/** The bindings that the request may have come by. */
const sendersOf = ({ ports }: Pass, { binding, set, identity }: ServedUser): Binding[] =>
  binding ? [binding] : bindingsOf(set.state, identity.key, ports.settledNow());

/** 5.4.3.2: with GPRS-IMS bundled authentication, the address is all that proves who the sender is. */
export function checkBearerAddress(pass: Pass, servedUser: ServedUser): void {
  const senders = sendersOf(pass, servedUser);
  if (senders.some(({ bearerNetworks }) => bearerNetworks.length === 0)) return;
  const address = phoneAddress(pass.request, pass.origin, pass.ports.settings.trustedPeers);
  if (!withinAny(senders.flatMap(({ bearerNetworks }) => bearerNetworks))(address))
    throw pass.refusal(403, 'TS 24.229 5.4.3.2', 'the request does not come from the address that has registered');
}

/** 5.4.3.6, for a phone that has registered with SIP digest without TLS. */
export async function checkDigest(pass: Pass, servedUser: ServedUser): Promise<void> {
  const { ports, request } = pass;
  const senders = sendersOf(pass, servedUser).filter(
    ({ authenticationScheme, tlsProtected }) => authenticationScheme === SIP_DIGEST && !tlsProtected,
  );
  const userOf = (line: string): string => fromOctets(authParam(parseAuthHeader(line), 'username') ?? '');
  const lines = request.lines('Proxy-Authorization');
  const sender = senders.find(({ privateIdentity }) => lines.map(userOf).includes(privateIdentity)) ?? senders[0];
  if (!sender) return;
  const { keptNonce: kept, mustAuthenticate } = sender;
  const keptNonce = kept && !mustAuthenticate && kept.validUntil > ports.now() ? kept.nonce : undefined;
  const question = { ...pass.question(sender.privateIdentity, sender.publicIdentity), keptNonce };
  const plan = pass.adopt(await ports.authenticate(question));
  if (plan.action) throw new Refusal(plan);
  // RFC 3261 22.3: the callee could guess the password from them.
  request.set('Proxy-Authorization', ...lines.filter((line) => userOf(line) !== sender.privateIdentity));
}

/** 5.4.3.2 step 1A, and RFC 5627 6.2: a GRUU in the Contact must lead back to the sender. */
export async function checkContactGruu(pass: Pass, { set, profile, binding }: ServedUser): Promise<void> {
  const { ports, request } = pass;
  if (!/;gr\b/i.test(request.get('Contact') ?? '') || profile.looseRoute) return;
  const uri = request.addresses('Contact')[0]?.uri;
  if (!uri?.params.has('gr')) return;
  const owner = isTemporaryGruu(uri)
    ? await ownerOfTemporaryGruu(ports, uri)
    : servedUserIn(set, candidateKeys(uri, ports.settings.homeDomain), binding);
  const inSet = owner?.set.id === set.id;
  // 5.4.8.2 step 5: it has a public GRUU, though no request is routed to it.
  if (inSet && binding?.emergency && ports.gruus.hasPublicGruu(binding, uri)) return;
  const devices = inSet ? targetsOf(ports, owner, uri) : [];
  if (!devices.some(({ privateIdentity }) => privateIdentity === (binding?.privateIdentity ?? privateIdentity)))
    throw pass.refusal(
      403,
      'TS 24.229 5.4.3.2 step 1A',
      'the GRUU in the Contact is not a valid one of the served user',
    );
}
