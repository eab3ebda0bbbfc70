import { Role, type Selection } from '@cordboard/contracts';
import { identityKey } from '@cordboard/ims';
import { looseRoute, parseUri, Rejection, type Uri } from '@cordboard/sip';
import { ensureIcid } from '../features/charging/charging-vector';
import { addType3OrigIoi, storeCharging } from '../features/charging/request';
import type { Location } from '../trip/location';
import type { NextHop } from '../trip/next-hop';
import type { Sender } from '../trip/served-user';
import type { Trip } from '../trip/trip';
import { clauseOf, nameUserDatabase } from './location';
import { markReselection } from './reselection-mark';
import { chooseServer, describeChoice, selectionOf, serverOf } from './selection';

/** The 305 of our own S-CSCF, which an I-CSCF in the same trip follows at once. */
export class AssignedElsewhere extends Rejection {
  constructor(
    clause: string,
    readonly server: Uri,
  ) {
    super(305, clause, `SAA: ${server.text} serves the user`, {
      headers: [{ name: 'Contact', values: [`<${server.text}>`] }],
    });
  }
}

/** The leg that a request is on its way to. */
export interface Leg {
  /** Unset for the terminating one. */
  readonly sender?: Sender | undefined;
  /** The S-CSCFs that have not taken it. */
  readonly tried?: readonly string[];
  /** The last of them has failed, rather than named another. */
  readonly afterFailure?: boolean;
  /** Runs the leg, if this S-CSCF serves the user. */
  here(location: Location): Promise<NextHop>;
}

/** Other S-CSCFs look the Request-URI up as it stands, so it must be the identity that the HSS has. */
function useKnownIdentity({ request }: Trip, key: string): void {
  const { uri } = request;
  if (!uri.params.has('gr') && identityKey(uri) !== key)
    request.target = parseUri(key.replace(/[^!$-;=?-~]/g, encodeURIComponent)).text;
}

/** 5.3.2.1 and 5.3.2.1A, "upon successful user location query". */
function forward(
  trip: Trip,
  server: Uri,
  location: Location,
  { sender, afterFailure }: Leg,
  selection?: Selection,
): NextHop {
  const { request } = trip;
  if (sender) {
    trip.fromServer = true;
    storeCharging(trip);
  } else {
    useKnownIdentity(trip, location.key);
    addType3OrigIoi(trip);
  }
  if (afterFailure && selection) markReselection(trip, clauseOf(!!sender));
  if (!location.directRouting) nameUserDatabase(trip, location);
  if (location.wildcardedIdentity) request.set('P-Profile-Key', `<${location.wildcardedIdentity}>`); // RFC 5002
  request.prepend('Route', sender ? looseRoute(server, 'orig') : looseRoute(server));
  return { to: 'onward', role: Role.ICSCF, branch: { selection } };
}

/** If this S-CSCF serves the user, the request goes on without returning to the wire. */
export async function routeToServer(trip: Trip, location: Location, leg: Leg): Promise<NextHop> {
  const { ports, request } = trip;
  const { key } = location;
  const { sender = '', tried = [] } = leg;
  const clause = clauseOf(!!sender);
  const choice = chooseServer(ports, location, key, tried);
  if (!choice && tried.length > 0) throw new Rejection(504, clause, 'no other S-CSCF can serve the user');
  if (!choice) throw new Rejection(480, clause, 'LIA: no S-CSCF has the mandatory capabilities');
  const server = serverOf(ports, choice.name);
  if (!server) throw new Rejection(500, clause, 'the Server-Name in the LIA is not a SIP URI');
  if (server !== 'here' && location.directRouting) {
    trip.note(clause, `LIA: the application server ${choice.name} hosts ${key}`);
    return forward(trip, server, location, leg);
  }
  trip.note(clause, `LIA: ${describeChoice(choice, server === 'here', key)}`);
  if (server !== 'here')
    return forward(
      trip,
      server,
      location,
      leg,
      selectionOf(ports, request.method, choice, { key, sender, tried: [...tried] }),
    );
  try {
    return await leg.here(location);
  } catch (error) {
    if (!(error instanceof AssignedElsewhere)) throw error;
    trip.note(error.clause, error.reason);
    trip.note(clause, `the 305 of our own S-CSCF is followed to ${error.server.text}`);
    return forward(trip, error.server, location, leg);
  }
}

/** 5.3.2.1 step 3: undefined unless the Request-URI is in a subdomain of public service identities. */
export function routeToPsiSubdomain(trip: Trip): NextHop | undefined {
  const { request, origin, settings } = trip;
  const { host, port, params } = request.uri;
  const subdomain = settings.icscf.psiSubdomains.find(({ domain }) => host === domain || host.endsWith(`.${domain}`));
  if (!subdomain) return undefined;
  if (!subdomain.server && !origin.trusted && (port !== undefined || params.has('maddr')))
    throw new Rejection(403, clauseOf(false), 'only a trusted peer may give a port or maddr for a service identity');
  ensureIcid(request);
  const decision = {
    clause: `${clauseOf(false)} step 3`,
    reason: `${subdomain.domain} is a subdomain of service identities`,
  };
  return { to: 'onward', via: subdomain.server, role: Role.ICSCF, decision };
}
