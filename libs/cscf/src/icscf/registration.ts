import { CxOutcome, type PlanRequest, Role } from '@cordboard/contracts';
import {
  isDeregistration,
  isEmergencyRegistration,
  liveBindings,
  registrantOf,
  visitedNetworkOf,
} from '@cordboard/ims';
import { Rejection, type SipRequest, withoutAuthParams, withoutHeaders } from '@cordboard/sip';
import type { NextHop, ToRegistrar } from '../trip/next-hop';
import type { Trip } from '../trip/trip';
import { nameUserDatabase } from './location';
import { markReselection } from './reselection-mark';
import { chooseServer, describeChoice, MAX_TRIED, selectionOf, serverOf } from './selection';

const CLAUSE = 'TS 24.229 5.3.1';

/** A deregistration reaches the HSS before the log. If it fails between them, the phone must be able to repeat it. */
async function isBoundHere({ ports }: Trip, privateIdentity: string): Promise<boolean> {
  const sets = await ports.registrations.byPrivateIdentity(privateIdentity);
  return sets.some(({ state }) =>
    liveBindings(state, ports.settledNow()).some((one) => one.privateIdentity === privateIdentity),
  );
}

/** The other S-CSCF would take the flag for our word. "no" claims nothing, and tells it the scheme. */
function removeProtection(request: SipRequest): void {
  const claims = (line: string): boolean => /integrity-protected(?!="no")/i.test(line);
  const screen = (line: string): string[] =>
    claims(line) ? withoutAuthParams([line], ['integrity-protected']) : [line];
  request.set('Authorization', ...request.lines('Authorization').flatMap(screen));
}

/** The S-CSCFs that have not taken the REGISTER. */
interface Attempts {
  readonly tried: string[];
  /** Of the last, or 0 if it was silent. */
  readonly status: number | undefined;
  /** The answer of our own, which stands if no other is found. */
  readonly declined?: ToRegistrar;
}

export const routeRegistration = (trip: Trip, question: PlanRequest): Promise<NextHop> =>
  queryAndRoute(trip, question, {
    tried: question.reselection?.selection?.tried ?? [],
    status: question.reselection?.status,
  });

/** The user registration status query, and then the S-CSCF that it names or that we select. */
async function queryAndRoute(
  trip: Trip,
  question: PlanRequest,
  { tried, status, declined }: Attempts,
): Promise<NextHop> {
  const { ports, request, origin, settings } = trip;
  const { homeDomain } = settings;
  const { privateIdentity, publicIdentity } = registrantOf(request, homeDomain);
  // Unquoted, because Open5GS makes it the user's domain.
  const visitedNetwork = visitedNetworkOf(request) ?? homeDomain;
  // The S-CSCF must see an emergency deregistration to refuse it, and the HSS would stop that for an unregistered user.
  const deregistration = isDeregistration(request) && !isEmergencyRegistration(request);
  if (tried.length > 0) trip.note(`${CLAUSE}.3`, `${tried.at(-1)} ${status ? `answered ${status}` : 'did not answer'}`);
  const location = await ports.userAuthorization({
    privateIdentity,
    publicIdentity,
    visitedNetwork,
    deregistration,
    emergency: isEmergencyRegistration(request),
    reselection: tried.length > 0,
  });
  const { result } = location;
  if (result?.outcome === CxOutcome.NOT_REGISTERED && deregistration && (await isBoundHere(trip, privateIdentity))) {
    trip.note(`${CLAUSE}.3`, `UAA: ${result.detail}; but the user is still bound here`);
    return { to: 'registrar', plan: trip.adopt(await ports.register(question)) };
  }
  if (result?.outcome !== CxOutcome.SUCCESS) {
    if (declined) return declined;
    const failed = result?.outcome === CxOutcome.UNREACHABLE || result?.outcome === CxOutcome.FAILED;
    throw new Rejection(failed ? 480 : 403, `${CLAUSE}.3`, `UAA: ${result?.detail}`);
  }

  // The edge checks each request against the bindings here, so its phones can be served nowhere else.
  const atEdge = origin.role === Role.ACCESS;
  const choice =
    atEdge && !location.serverName
      ? { name: ports.serverName, assigned: false }
      : chooseServer(ports, location, privateIdentity, tried);
  if (declined && (!choice || serverOf(ports, choice.name) === 'here')) return declined;
  if (!choice && tried.length > 0)
    throw new Rejection(status === 480 ? 480 : 504, `${CLAUSE}.3`, 'no other S-CSCF can serve the user');
  if (!choice) throw new Rejection(600, `${CLAUSE}.3`, 'UAA: no S-CSCF has the mandatory capabilities');
  const server = serverOf(ports, choice.name);
  if (!server) throw new Rejection(480, `${CLAUSE}.3`, 'the Server-Name in the UAA is not a SIP URI');
  trip.note(`${CLAUSE}.2`, `UAA: ${result.detail}; ${describeChoice(choice, server === 'here', publicIdentity)}`);
  if (server === 'here') {
    const plan = trip.adopt(await ports.register(question));
    const isDeclined = plan.action?.$case === 'answer' && plan.action.answer.status === 480;
    if (!isDeclined || atEdge || tried.length + 1 >= MAX_TRIED) return { to: 'registrar', plan };
    const ours: ToRegistrar = { to: 'registrar', plan: { ...plan, decisions: [...plan.decisions] } };
    return queryAndRoute(trip, question, { tried: [...tried, choice.name], status: 480, declined: ours });
  }
  if (atEdge) throw new Rejection(480, `${CLAUSE}.2`, 'the HSS has assigned the user to another S-CSCF');
  if (!origin.vouched) removeProtection(request);
  nameUserDatabase(trip, location);
  request.target = withoutHeaders(server);
  if (tried.length > 0) markReselection(trip, `${CLAUSE}.3`);
  const selection = selectionOf(ports, 'REGISTER', choice, { key: publicIdentity, sender: '', tried });
  return { to: 'onward', role: Role.ICSCF, branch: { selection } };
}
