import type { Affinity } from '@cordboard/contracts';
import { mayHaveManyAddresses, serverAddressIn } from '@cordboard/ims';
import { printHostPort } from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';

/** 5.4.0. A registered user has an address from a third-party REGISTER or not at all; another gets one with the first visit. */
export function affinityTo(
  trip: Trip,
  { set }: ServedUser,
  serverName: string,
  registered: boolean,
): Affinity | undefined {
  if (!trip.settings.applicationServers.keepAddress) return undefined;
  const stored = serverAddressIn(set.state, serverName);
  if (!stored && (registered || !mayHaveManyAddresses(serverName))) return undefined;
  if (stored)
    trip.note(
      'TS 24.229 5.4.0',
      `${serverName} serves the user at ${printHostPort({ host: stored.address, port: stored.port })}`,
    );
  return { setId: set.id, serverName, stored };
}
