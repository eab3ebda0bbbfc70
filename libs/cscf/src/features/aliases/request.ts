import { aliasGroupOf, assertAlias } from '@cordboard/ims';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';

/** 5.4.3.2 step 9. */
export function assertCallersAlias({ request, settings }: Trip, { profile, identity }: ServedUser): void {
  const aliases = aliasGroupOf(profile, identity);
  if (aliases) assertAlias(request, aliases, settings.homeDomain);
}

/** 5.4.3.3, for the responses: the gateway asserts both the SIP and the tel form of the callee in them. */
export function saveCalleesAliases(trip: Trip, { profile, identity }: ServedUser): void {
  trip.aliases = aliasGroupOf(profile, identity);
}

/** For the trace, which is then found by the served user's number as well as by their name. */
export function noteAliases({ served }: Trip, side: 'callers' | 'callees', { profile, identity }: ServedUser): void {
  served?.[side].push(...(aliasGroupOf(profile, identity)?.members ?? [identity]).map(({ key }) => key));
}
