import type { DebugConfiguration, Profile, PublicIdentity, UserData } from '@cordboard/contracts';
import { imsiIn, parseUserProfile } from '@cordboard/ims';
import { ProfileError } from '@cordboard/xml';
import type { Ports } from './ports';

export type Contents = Pick<Profile, 'identities' | 'referenceLocation'>;

/** A trace configuration lasts from now. */
function timed({ settings, now }: Ports, debug: DebugConfiguration | undefined): DebugConfiguration | undefined {
  if (!debug || !settings.debug.enabled) return undefined;
  return { ...debug, expiresAt: debug.lifetimeSeconds && now() + 1000 * debug.lifetimeSeconds };
}

/** What the XML has, with the criteria stored; undefined if there is no XML. Throws ProfileError. */
export async function contentsOf(ports: Ports, userData: UserData | undefined): Promise<Contents | undefined> {
  if (!userData?.profileXml.length) return undefined;
  const { serviceProfiles, referenceLocation, warnings } = parseUserProfile(userData.profileXml, ports.sharedCriteria);
  const identities: PublicIdentity[] = [];
  for (const [serviceProfile, { criteria, identities: own }] of serviceProfiles.entries()) {
    const criteriaHash = await ports.criteria.put({ criteria });
    identities.push(
      ...own.map((identity) => ({ serviceProfile, criteriaHash, ...identity, debug: timed(ports, identity.debug) })),
    );
  }
  for (const warning of warnings) ports.warn(`the profile of ${identities[0]?.uri}: ${warning}`);
  return { identities, referenceLocation };
}

/** 5.4.1.2.2 step 5d. */
function imsiFrom({ settings, warn }: Ports, privateIdentity: string, userData: UserData | undefined): string {
  if (settings.pcscfRestoration.mode !== 'pcrf' || !userData) return '';
  return imsiIn(userData.profileXml, (warning) => warn(`the profile of ${privateIdentity}: ${warning}`));
}

/** What the HSS does not send stays as it is. */
export function withUserData(profile: Profile, userData: UserData | undefined): Profile {
  const {
    chargingCollectionFunctions = [],
    eventChargingFunctions = [],
    privilegedSender = profile.privilegedSender,
    allowedWebFunctions = profile.allowedWebFunctions,
  } = userData ?? {};
  const charging = chargingCollectionFunctions.length + eventChargingFunctions.length > 0;
  return {
    ...profile,
    privilegedSender,
    allowedWebFunctions,
    ...(charging && { chargingCollectionFunctions, eventChargingFunctions }),
  };
}

/** 5.4.1.2.2 step 5: the profile in an SAA. Throws ProfileError. */
export async function profileFrom(
  ports: Ports,
  privateIdentity: string,
  userData: UserData | undefined,
  stored: Profile | undefined,
): Promise<Profile> {
  const contents = await contentsOf(ports, userData);
  const fresh = {
    chargingCollectionFunctions: [],
    eventChargingFunctions: [],
    privilegedSender: false,
    credentialsChangedAt: 0,
    backedUp: false,
    unregisteredUntil: 0,
    allowedWebFunctions: undefined,
    otherSets: undefined,
    unplaced: undefined,
    looseRoute: userData?.looseRoute ?? false,
    restoresPcscf: userData?.restoresPcscf ?? false,
    imsi: contents ? imsiFrom(ports, privateIdentity, userData) : '',
  };
  const profile = contents ? { privateIdentity, ...contents, ...fresh } : stored;
  if (!profile) throw new ProfileError('the SAA has no User-Data');
  return withUserData({ ...profile, unregisteredUntil: 0, unplaced: undefined }, userData);
}
