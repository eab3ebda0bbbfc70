import type { ChainToken } from '@cordboard/contracts';
import { candidateKeys, identityDigest } from '@cordboard/ims';
import { ifWellFormed } from '@cordboard/sip';
import type { Chain } from '../../trip/chain';
import { servedUserIn } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { portableIcid } from '../charging/charging-vector';

/** Long enough for a server that lets a phone ring out, or plays an announcement, before it sends the request back. */
const IDENTIFIER_LIFETIME_S = 600;

/** 5.4.3.4. */
export function originalDialogIdentifier({ ports, origin, visits, upstream, loopback }: Trip, chain: Chain): string {
  return ports.tokens.chain.issue({
    sessionCase: chain.sessionCase,
    setId: Buffer.from(chain.servedUser.set.id, 'hex'),
    servedUser: identityDigest(chain.servedUser.identity.key),
    criteriaHash: Buffer.from(chain.criteriaHash, 'hex'),
    position: chain.position,
    expiresAt: Math.floor(ports.now() / 1000) + IDENTIFIER_LIFETIME_S,
    nonce: Buffer.from(ports.randomHex(6), 'hex'),
    trace: ports.trace(),
    visits: visits + 1,
    icid: portableIcid(upstream?.icid ?? ''),
    temporaryGruu: chain.temporaryGruu,
    gateway: origin.gateway,
    loopback,
    bindingId: chain.registration ? Buffer.from(chain.registration, 'hex') : undefined,
  });
}

/** The chain that an original dialog identifier stands for. Undefined if the served user is no longer in the profile. */
export async function chainOf({ ports, request, settings }: Trip, token: ChainToken): Promise<Chain | undefined> {
  const set = await ports.registrations.byId(token.setId.toString('hex'));
  const stored = set?.state.profiles
    .flatMap(({ identities }) => identities)
    .find(({ key }) => identityDigest(key).equals(token.servedUser));
  if (!stored) return undefined;
  // The token knows only the wildcard. Which identity under it is served, the request says.
  const named = stored.wildcarded
    ? [
        ...(ifWellFormed(() => request.addresses('P-Served-User')) ?? []).map(({ uri }) => uri),
        request.uri,
        request.from.uri,
      ]
    : [];
  const within = named
    .map((uri) => servedUserIn(set, candidateKeys(uri, settings.homeDomain)))
    .find((one) => one?.identity.key === stored.key);
  const servedUser = within ?? servedUserIn(set, [stored.key]);
  return (
    servedUser && {
      servedUser,
      sessionCase: token.sessionCase,
      criteriaHash: token.criteriaHash.toString('hex'),
      position: token.position,
      temporaryGruu: token.temporaryGruu,
      registration: token.bindingId?.toString('hex'),
    }
  );
}
