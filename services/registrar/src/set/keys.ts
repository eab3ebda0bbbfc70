import type { Profile } from '@cordboard/contracts';

export const keysOf = (profile: Pick<Profile, 'identities'> | undefined): string[] =>
  profile?.identities.map(({ key }) => key) ?? [];
