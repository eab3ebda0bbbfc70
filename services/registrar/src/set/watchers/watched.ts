import type { Profile, PublicIdentity, Subscription } from '@cordboard/contracts';

/** The profiles whose identities a watcher is told of: the user's own, or for a server those of all who share the identity. */
export function watchedProfiles(
  profiles: readonly Profile[],
  { privateIdentity, publicIdentity }: Subscription,
): Profile[] {
  return profiles.filter((profile) =>
    privateIdentity
      ? profile.privateIdentity === privateIdentity
      : profile.identities.some(({ key }) => key === publicIdentity),
  );
}

/** Barred identities appear in no NOTIFY. */
export function shownIdentities(profiles: readonly Profile[]): PublicIdentity[] {
  const identities = profiles.flatMap((profile) => profile.identities.filter(({ barred }) => !barred));
  return identities.filter(({ key }, index) => identities.findIndex((other) => other.key === key) === index);
}

export const watchedIdentities = (profiles: readonly Profile[], subscription: Subscription): PublicIdentity[] =>
  shownIdentities(watchedProfiles(profiles, subscription));
