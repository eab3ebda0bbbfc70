import type { TryCriteriaRequest, TryCriteriaResponse } from '@cordboard/contracts';
import type { SharedCriteria } from '@cordboard/filter-criteria';
import { type Candidate, candidatesIn, dryRun, DryRunError, parseUserProfile } from '@cordboard/ims';
import { ProfileError } from '@cordboard/xml';
import { knownSubscriber } from '../lookup/lookup';
import type { Ports } from '../ports';
import { InvalidArgument, NotFound } from '../transport/api';
import { lastProfiles } from './state';

/** Without asking the HSS: of a user who is not registered, the profile that they last had. */
async function storedProfile(
  ports: Ports,
  subscriber: string,
): Promise<{ candidates: Candidate[]; hasBinding: boolean }> {
  const { sets, setIds, former } = await knownSubscriber(ports, subscriber);
  const profiles =
    sets.length > 0
      ? sets.flatMap(({ state }) => state.profiles)
      : [
          ...(await Promise.all(setIds.map((id) => lastProfiles(ports, id, ports.now())))).flat(),
          ...former.flatMap((member) => member.profiles),
        ];
  if (profiles.length === 0) throw new NotFound(`history has no profile of ${subscriber}`);
  const candidates = profiles
    .flatMap(({ identities }) => identities)
    .map(async (identity) => ({ identity, criteria: await ports.criteria(identity.criteriaHash) }));
  return { candidates: await Promise.all(candidates), hasBinding: sets.some(({ state }) => state.bindings.length > 0) };
}

export async function tryCriteria(
  ports: Ports,
  shared: SharedCriteria,
  { subscriber, profile, message, sessionCase }: TryCriteriaRequest,
): Promise<TryCriteriaResponse> {
  if (!subscriber === !profile) throw new InvalidArgument('one of subscriber and profile must be set');
  const { homeDomain, applicationServers } = ports.settings;
  try {
    const parsed = profile ? parseUserProfile(profile, shared) : undefined;
    const { candidates, hasBinding } = parsed
      ? { candidates: candidatesIn(parsed), hasBinding: false }
      : await storedProfile(ports, subscriber);
    return dryRun(candidates, message, {
      ...applicationServers,
      homeDomain,
      sessionCase,
      hasBinding,
      warnings: parsed?.warnings,
    });
  } catch (error) {
    if (error instanceof ProfileError) throw new InvalidArgument(`the profile cannot be read: ${error.message}`);
    throw error instanceof DryRunError ? new InvalidArgument(error.message) : error;
  }
}
