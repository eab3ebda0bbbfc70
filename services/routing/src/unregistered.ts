import { CxOutcome } from '@cordboard/contracts';
import { formsOf, wildcardKey } from '@cordboard/ims';
import type { Uri } from '@cordboard/sip';
import { failureStatus, type Location } from './icscf/location';
import { serverOf } from './icscf/selection';
import { type Pass, Refusal } from './pass';
import { registerAgain } from './originating/restoration';
import { findServedUser, type ServedUser, servedUserIn } from './served-user';

/** A 305, which an I-CSCF in the same pass follows at once. */
export class AssignedElsewhere extends Refusal {
  constructor(
    pass: Pass,
    clause: string,
    readonly server: Uri,
  ) {
    super(
      pass.answer(305, clause, `SAA: ${server.text} serves the user`, [
        { name: 'Contact', values: [`<${server.text}>`] },
      ]),
    );
  }
}

/** The HSS tells us of changes only while it takes us for the user's S-CSCF. */
function isCurrent({ ports }: Pass, { set, profile }: ServedUser, location: Location | undefined): boolean {
  const now = ports.settledNow();
  const bound = set.state.bindings.some(
    (one) => one.privateIdentity === profile.privateIdentity && one.expiresAt > now,
  );
  return bound || (profile.unregisteredUntil > now && location?.serverName !== '');
}

/** 5.4.3.2 note 23 and 5.4.3.3 note 27: the profile of the first of `keys` that the HSS knows. */
async function download(
  pass: Pass,
  keys: readonly string[],
  originating: boolean,
  wildcardedIdentity = '',
): Promise<ServedUser> {
  const { ports, request } = pass;
  const clause = `TS 24.229 5.4.3.${originating ? 2 : 3}`;
  for (const key of keys) {
    const { result, setId, otherServer, fault } = await ports.loadProfile({
      publicIdentity: key,
      restoreOnly: false,
      wildcardedIdentity,
      callId: request.callId,
    });
    const { outcome = CxOutcome.FAILED, detail } = result ?? {};
    if (outcome === CxOutcome.USER_UNKNOWN) continue;
    const server = otherServer && serverOf(ports, otherServer);
    if (server && server !== 'here') throw new AssignedElsewhere(pass, clause, server);
    if (originating && result?.unableToComply && ports.settings.restoration.enabled)
      throw registerAgain(pass, `SAA: ${detail}`);
    if (outcome !== CxOutcome.SUCCESS) throw pass.refusal(failureStatus(outcome), clause, `SAA: ${detail}`);
    if (fault) throw pass.refusal(500, clause, `the user profile cannot be read: ${fault}`);
    const servedUser = setId
      ? servedUserIn(await ports.registrations.byId(setId), formsOf(key, ports.settings.homeDomain))
      : undefined;
    if (!servedUser)
      throw pass.refusal(originating ? 403 : 480, clause, 'the user is not registered, and the SAA has no profile');
    const restored = servedUser.set.state.bindings.some((binding) => binding.restored);
    pass.note(
      clause,
      `SAA: the profile of ${key}, ${restored ? 'whose registration is restored' : 'who is not registered'}`,
    );
    const { identity } = servedUser;
    if (identity.wildcarded && !request.has('P-Profile-Key')) request.set('P-Profile-Key', `<${identity.key}>`);
    return servedUser;
  }
  throw pass.refusal(originating ? 403 : 404, clause, 'SAA: the HSS does not know the served user');
}

/** RFC 5002: an I-CSCF has learnt from the HSS which wildcard the identity falls under. */
const wildcardOf = ({ request }: Pass, location?: Location): string | undefined =>
  location?.wildcardedIdentity || /<(.*)>/.exec(request.get('P-Profile-Key') ?? '')?.[1];

export function wildcardKeyOf(pass: Pass, location?: Location): string | undefined {
  const wildcard = wildcardOf(pass, location);
  return wildcard && wildcardKey(wildcard);
}

/**
 * The keys under which the profile of a located user may be stored. An HSS that says we serve an identity of which we
 * hold no profile knows it under another form of its number. If it names no S-CSCF, that form may be another user's.
 */
export const storedKeysOf = ({ ports }: Pass, { key, serverName, wildcardedIdentity }: Location): string[] =>
  serverName && !wildcardedIdentity ? formsOf(key, ports.settings.homeDomain) : [key];

/** The served user with a current profile, registered or not. `location` is set if we were the I-CSCF too. */
export async function servedUserOf(
  pass: Pass,
  keys: readonly string[],
  originating: boolean,
  location?: Location,
): Promise<ServedUser> {
  const wildcard = wildcardOf(pass, location);
  const stored = await findServedUser(
    pass.ports,
    location ? storedKeysOf(pass, location) : keys,
    wildcardKeyOf(pass, location),
  );
  return stored && isCurrent(pass, stored, location) ? stored : download(pass, keys, originating, wildcard);
}
