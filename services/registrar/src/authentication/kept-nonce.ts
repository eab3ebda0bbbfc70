import { type Binding, type KeptNonce, PendingChallenge } from '@cordboard/contracts';
import { type AuthHeader, authParam } from '@cordboard/sip';
import type { ChallengeOwner } from '../challenges/challenge-store';
import { type Intent, selects } from '../contacts';
import type { Attempt, Ports } from '../ports';
import type { Authenticated } from './authenticated';

export const countIn = (credentials: AuthHeader): number => parseInt(authParam(credentials, 'nc') ?? '', 16);

/**
 * Other requests count a kept nonce beside the challenges, or each would cost the binding a commit. A count that has
 * lapsed there is never begun again, so that no request can be replayed.
 */
export const countsOf = (privateIdentity: string): ChallengeOwner => ({ privateIdentity, flow: 'kept nonces' });

/** 5.4.1.2.2A steps 6f and 11. Our access edge counts guesses by their challenges, so its phones get no such nonce. */
export async function keepNonce(
  ports: Ports,
  { origin, privateIdentity, request }: Attempt,
  credentials: AuthHeader,
  authenticated: Authenticated,
  used?: KeptNonce,
): Promise<Authenticated> {
  const { nonceSeconds, nextNonce } = ports.settings.authentication;
  if (!nonceSeconds || origin.flow) return authenticated;
  const issuedAt = ports.now();
  const validUntil = issuedAt + 1000 * nonceSeconds;
  const keptNonce = nextNonce
    ? { nonce: ports.randomHex(16), count: 0, validUntil }
    : {
        nonce: authParam(credentials, 'nonce') ?? '',
        count: countIn(credentials),
        validUntil: used?.validUntil ?? validUntil,
      };
  const { nonce, count: nonceCount } = keptNonce;
  if (ports.settings.routing.challengeRequests && nonce !== used?.nonce) {
    const counted = PendingChallenge.create({ nonce, nonceCount, issuedAt, callId: request.callId });
    await ports.challenges.put(countsOf(privateIdentity), counted);
  }
  const lead = nextNonce ? `nextnonce="${nonce}", ` : '';
  return { ...authenticated, authenticationInfo: authenticated.authenticationInfo.map((one) => lead + one), keptNonce };
}

/** A digest covers neither Contact nor Path, so a kept nonce can only refresh the very binding that it is kept with. */
export function keptNonceFor(
  ports: Ports,
  { request, privateIdentity, credentials }: Attempt,
  intent: Intent,
  bindings: readonly Binding[],
): KeptNonce | undefined {
  if (!credentials || intent.kind !== 'bind') return undefined;
  const binding = bindings.find((one) => one.privateIdentity === privateIdentity && selects(intent.contact, one));
  const kept = binding?.keptNonce;
  if (!kept || binding.mustAuthenticate || Math.min(kept.validUntil, binding.expiresAt) <= ports.settledNow())
    return undefined;
  const sameWay = binding.callId === request.callId && binding.path.join() === request.list('Path').join();
  // Other requests may have had the counts in between. With an unused nonce, a phone may go on from the last one's count.
  const step = countIn(credentials) - kept.count;
  const counted = ports.settings.routing.challengeRequests || kept.count === 0 ? step > 0 : step === 1;
  const expected = counted && kept.nonce === authParam(credentials, 'nonce');
  return sameWay && expected ? kept : undefined;
}
