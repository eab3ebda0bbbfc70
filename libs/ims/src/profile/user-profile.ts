import type { FilterCriterion, PublicIdentity } from '@cordboard/contracts';
import { criteriaOf, type SharedCriteria } from '@cordboard/filter-criteria';
import { ifWellFormed, isSipUri, parseUri } from '@cordboard/sip';
import {
  childOf,
  childrenOf,
  type Element,
  filledChildrenOf,
  flagOf,
  integersOf,
  parseXml,
  ProfileError,
  ProfileTooLarge,
  textOf,
} from '@cordboard/xml';
import { identityKey } from '../identity';
import { isWildcarded, wildcardKey } from '../wildcard';
import { debugConfigurationOf } from './debug-configuration';
import { referenceLocationOf } from './reference-location';

export interface ServiceProfile {
  readonly identities: Omit<PublicIdentity, 'criteriaHash' | 'serviceProfile'>[];
  /** In the order of evaluation. */
  readonly criteria: FilterCriterion[];
}

export interface UserProfile {
  /** '' if the HSS has left it out. */
  readonly privateIdentity: string;
  readonly serviceProfiles: ServiceProfile[];
  readonly referenceLocation: string | undefined;
  /** What was odd but could be lived with. */
  readonly warnings: string[];
}

/** The IdentityType values from this one on have to do with wildcards. */
const WILDCARDED_PSI = 2;
const MAX_IDENTITIES = 256;

function readIdentity(
  element: Element,
  serviceIds: string[],
  warnings: string[],
): ServiceProfile['identities'][number] {
  const extensions = [childOf(element, 'Extension')];
  while (extensions.length < 4) extensions.push(childOf(extensions.at(-1), 'Extension'));
  const [first, second, third, fourth] = extensions;
  // When the HSS answers for one identity within a wildcard, the wildcard is what is registered.
  const text = textOf(third, 'WildcardedIMPU') ?? textOf(first, 'WildcardedPSI') ?? textOf(element, 'Identity') ?? '';
  const wildcarded = isWildcarded(text) && (integersOf(first, 'IdentityType')[0] ?? WILDCARDED_PSI) >= WILDCARDED_PSI;
  const uri = ifWellFormed(() =>
    parseUri((wildcarded ? text.replace(/!.*!/s, '0') : text).replace(/[^!-~]+/g, encodeURIComponent)),
  );
  if (!uri || !(isSipUri(uri) || uri.scheme === 'tel')) throw new ProfileError('an Identity is not a SIP or tel URI');
  return {
    uri: wildcarded ? text : uri.text,
    key: wildcarded ? wildcardKey(text) : identityKey(uri),
    barred: flagOf(element, 'BarringIndication'),
    displayName: textOf(second, 'DisplayName')?.replace(/\s+/g, ' ') ?? '',
    aliasGroup: textOf(second, 'AliasIdentityGroupID') ?? '',
    wildcarded,
    serviceIds,
    maxFlows: integersOf(childOf(fourth, 'Extension'), 'MaxNumOfAllowedSimultRegistrations')[0],
    debug: debugConfigurationOf(third, warnings),
    servicePriorityLevel: textOf(third, 'ServicePriorityLevel') ?? '',
    priorities: childrenOf(fourth, 'ExtendedPriority').map((priority) => ({
      namespace: textOf(priority, 'PriorityNamespace') ?? '',
      level: textOf(priority, 'PriorityLevel') ?? '',
    })),
  };
}

/** PyHSS writes "None" for the MSISDN of a subscriber who has none. That is no identity for all of them to share. */
function dropAbsentNumber(serviceProfiles: { identities: ServiceProfile['identities'] }[]): void {
  if (!serviceProfiles.some(({ identities }) => identities.some(({ uri }) => /^tel:\+?None$/.test(uri)))) return;
  for (const profile of serviceProfiles)
    profile.identities = profile.identities.filter(({ uri }) => !/^(sip|tel):\+?None(@|$)/.test(uri));
}

/** The User-Data of an SAA: TS 29.228 annex E. Throws ProfileError. */
export function parseUserProfile(xml: string | Uint8Array, shared: SharedCriteria = new Map()): UserProfile {
  const subscription = childOf(parseXml(xml), 'IMSSubscription');
  if (!subscription) throw new ProfileError('its root element is not IMSSubscription');
  const warnings: string[] = [];
  const serviceProfiles = filledChildrenOf(subscription, 'ServiceProfile').map((element) => {
    const criteria = criteriaOf(element, shared, warnings);
    const services = childOf(
      childOf(childOf(element, 'CoreNetworkServicesAuthorization'), 'Extension'),
      'ListOfServiceIds',
    );
    const serviceIds = childrenOf(services, 'ServiceId').flatMap(({ text }) => text.trim().toLowerCase() || []);
    const [mediaProfile] = integersOf(childOf(element, 'CoreNetworkServicesAuthorization'), 'SubscribedMediaProfileId');
    return {
      identities: filledChildrenOf(element, 'PublicIdentity').map((one) => ({
        mediaProfile,
        ...readIdentity(one, serviceIds, warnings),
      })),
      criteria,
    };
  });
  dropAbsentNumber(serviceProfiles);
  const identities = serviceProfiles.reduce((sum, profile) => sum + profile.identities.length, 0);
  if (identities === 0) throw new ProfileError('it has no public identity');
  if (identities > MAX_IDENTITIES) throw new ProfileTooLarge(`it has more than ${MAX_IDENTITIES} public identities`);
  const referenceLocation = referenceLocationOf(subscription, warnings);
  return { privateIdentity: textOf(subscription, 'PrivateID') ?? '', serviceProfiles, referenceLocation, warnings };
}
