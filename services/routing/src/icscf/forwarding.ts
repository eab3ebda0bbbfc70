import { type Plan, Role, type Selection } from '@cordboard/contracts';
import { identityKey } from '@cordboard/ims';
import { looseRoute, parseUri, type Uri } from '@cordboard/sip';
import { addType3OrigIoi, ensureIcid, storeCharging } from '../charging';
import type { Pass } from '../pass';
import { AssignedElsewhere } from '../unregistered';
import { clauseOf, type Location, nameUserDatabase } from './location';
import { markReselection } from './reselection-mark';
import { chooseServer, describeChoice, selectionOf, serverOf } from './selection';

/** Who has sent an originating request. */
export type Sender = 'server' | 'phone';

/** The leg that a request is on its way to. */
export interface Leg {
  /** Unset for the terminating one. */
  readonly sender?: Sender | undefined;
  /** The S-CSCFs that have not taken it. */
  readonly tried?: readonly string[];
  /** The last of them has failed, rather than named another. */
  readonly afterFailure?: boolean;
  /** Runs the leg, if this S-CSCF serves the user. */
  here(location: Location): Promise<Plan>;
}

/** Other S-CSCFs look the Request-URI up as it stands, so it must be the identity that the HSS has. */
function useKnownIdentity({ request }: Pass, key: string): void {
  const { uri } = request;
  if (!uri.params.has('gr') && identityKey(uri) !== key)
    request.target = parseUri(key.replace(/[^!$-;=?-~]/g, encodeURIComponent)).text;
}

/** 5.3.2.1 and 5.3.2.1A, "upon successful user location query". */
function forward(
  pass: Pass,
  server: Uri,
  location: Location,
  { sender, afterFailure }: Leg,
  selection?: Selection,
): Plan {
  const { request } = pass;
  if (sender) {
    pass.fromServer = true;
    storeCharging(pass);
  } else {
    useKnownIdentity(pass, location.key);
    addType3OrigIoi(pass);
  }
  if (afterFailure && selection) markReselection(pass, clauseOf(!!sender));
  if (!location.directRouting) nameUserDatabase(pass, location);
  if (location.wildcardedIdentity) request.set('P-Profile-Key', `<${location.wildcardedIdentity}>`); // RFC 5002
  request.prepend('Route', sender ? looseRoute(server, 'orig') : looseRoute(server));
  return pass.fork([[pass.branch(request, { selection })]], Role.ICSCF);
}

/** If this S-CSCF serves the user, the request goes on without returning to the wire. */
export async function routeToServer(pass: Pass, location: Location, leg: Leg): Promise<Plan> {
  const { ports, request } = pass;
  const { key } = location;
  const { sender = '', tried = [] } = leg;
  const clause = clauseOf(!!sender);
  const choice = chooseServer(ports, location, key, tried);
  if (!choice && tried.length > 0) return pass.answer(504, clause, 'no other S-CSCF can serve the user');
  if (!choice) return pass.answer(480, clause, 'LIA: no S-CSCF has the mandatory capabilities');
  const server = serverOf(ports, choice.name);
  if (!server) return pass.answer(500, clause, 'the Server-Name in the LIA is not a SIP URI');
  if (server !== 'here' && location.directRouting) {
    pass.note(clause, `LIA: the application server ${choice.name} hosts ${key}`);
    return forward(pass, server, location, leg);
  }
  pass.note(clause, `LIA: ${describeChoice(choice, server === 'here', key)}`);
  if (server !== 'here')
    return forward(
      pass,
      server,
      location,
      leg,
      selectionOf(ports, request.method, choice, { key, sender, tried: [...tried] }),
    );
  try {
    return await leg.here(location);
  } catch (error) {
    if (!(error instanceof AssignedElsewhere)) throw error;
    pass.note(clause, `the 305 of our own S-CSCF is followed to ${error.server.text}`);
    return forward(pass, error.server, location, leg);
  }
}

/** 5.3.2.1 step 3: undefined unless the Request-URI is in a subdomain of public service identities. */
export function routeToPsiSubdomain(pass: Pass): Plan | undefined {
  const { ports, request, origin } = pass;
  const { host, port, params } = request.uri;
  const subdomain = ports.settings.icscf.psiSubdomains.find(
    ({ domain }) => host === domain || host.endsWith(`.${domain}`),
  );
  if (!subdomain) return undefined;
  if (subdomain.server) request.prepend('Route', looseRoute(parseUri(subdomain.server)));
  else if (!origin.trusted && (port !== undefined || params.has('maddr')))
    return pass.answer(403, clauseOf(false), 'only a trusted peer may give a port or maddr for a service identity');
  ensureIcid(pass);
  return pass.sendOn(
    `${clauseOf(false)} step 3`,
    `${subdomain.domain} is a subdomain of service identities`,
    Role.ICSCF,
  );
}
