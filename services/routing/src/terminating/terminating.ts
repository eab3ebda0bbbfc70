import { type Plan, SessionCase } from '@cordboard/contracts';
import { subscribesToScscf } from '@cordboard/cscf';
import { aliasGroupOf, candidateKeys, isTemporaryGruu } from '@cordboard/ims';
import { addChargingFunctions, chargeTowards, storeCharging } from '../charging';
import { applyDebugging } from '../debug';
import type { Location } from '../icscf/location';
import { interworkOffer } from '../interconnect/ip-version';
import { checkMedia } from '../media-policy';
import { ensureVerstat } from '../numbers/verstat';
import type { Pass } from '../pass';
import { endLegFromCallersHome } from '../roaming/traffic-leg';
import { isRegistered, type ServedUser } from '../served-user';
import { type Chain, startChain, visitNextServer } from '../services/chain';
import { checkTerminatingService } from '../services/icsi';
import { markResponses } from '../services/registration-token';
import { servedUserOf, wildcardKeyOf } from '../unregistered';
import { ownerOfTemporaryGruu, targetsOf } from './gruu';
import { applyPreferences } from './preferences';
import { branchesTo, orderTargets } from './targets';

const step = (number: number): string => `TS 24.229 5.4.3.3 step ${number}`;

/** Steps 1 and 3A. */
export async function requireGruuOwner(pass: Pass): Promise<ServedUser> {
  const owner = await ownerOfTemporaryGruu(pass.ports, pass.request.uri);
  if (!owner) throw pass.refusal(404, 'TS 24.229 5.4.7A.4', 'the temporary GRUU is no longer valid');
  return owner;
}

/** The HSS may know a number in a form that does not lead to the profile. Step 3 would take that for a retargeting. */
function useListedForm({ ports, request }: Pass, { identity }: ServedUser): void {
  const { uri } = request;
  if (identity.wildcarded || uri.params.has('gr')) return;
  if (!candidateKeys(uri, ports.settings.homeDomain).includes(identity.key)) request.target = identity.uri;
}

/** 5.4.3.3, on the first visit, for the first of `keys` that is known. `location` is set if we were the I-CSCF too. */
export async function terminate(pass: Pass, keys: readonly string[], location?: Location): Promise<Plan> {
  const { ports, request } = pass;
  const subscribed =
    subscribesToScscf(request, ports.settings) && (await pass.subscribe('', wildcardKeyOf(pass, location)));
  if (subscribed) return subscribed;
  storeCharging(pass, '', { terminating: true }); // Steps 6 and 7
  request.remove('Relayed-Charge');
  endLegFromCallersHome(pass);
  const servedUser = await (isTemporaryGruu(request.uri)
    ? requireGruuOwner(pass)
    : servedUserOf(pass, keys, false, location));
  if (servedUser.identity.barred) return pass.answer(404, step(1), 'the served user is barred');
  useListedForm(pass, servedUser);
  const registered = isRegistered(ports, servedUser);
  pass.note(step(1), `terminating, for ${servedUser.identity.uri}${registered ? '' : ', who is not registered'}`);
  const sessionCase = registered ? SessionCase.TERMINATING : SessionCase.TERMINATING_UNREGISTERED;
  return interworkOffer(pass) ?? continueTerminating(pass, startChain(servedUser, sessionCase)); // Step 2A
}

/** The Request-URI as servers and the phone may see it: steps 4a and 10c. */
async function publicForm(pass: Pass): Promise<string> {
  const { ports, request } = pass;
  if (!isTemporaryGruu(request.uri)) return request.target;
  const { identity, binding } = await requireGruuOwner(pass);
  return binding ? ports.gruus.publicGruu(identity, binding) : request.target;
}

/** Step 12. The gateway makes the edits last of all, as it still needs the caller's identity for its records. */
function applyPrivacy(pass: Pass): void {
  if (!pass.ports.settings.routing.applyPrivacy) return;
  pass.userSide = true;
  if (pass.request.has('Privacy')) pass.note(step(12), 'the privacy that the request asks for is applied');
}

/** 5.4.3.3 from step 3C, on the first visit and on each return from an application server. */
export async function continueTerminating(pass: Pass, chain: Chain): Promise<Plan> {
  const { ports, request } = pass;
  const { servedUser } = chain;
  checkTerminatingService(pass, servedUser); // Steps 3C and 3D
  addChargingFunctions(pass, servedUser); // Step 5
  applyDebugging(pass, servedUser, 'TS 24.229 5.4.3.3 step 13B');
  markResponses(pass, chain);
  pass.aliases = aliasGroupOf(servedUser.profile, servedUser.identity);

  const [received, called] = [request.target, await publicForm(pass)];
  request.target = called; // Step 4a
  const visit = await visitNextServer(pass, { ...chain, temporaryGruu: called === received ? '' : received }, step(4));
  if (visit) return visit;
  request.target = received;
  checkMedia(pass, servedUser); // 6.3

  chargeTowards(pass, 'access'); // Steps 7 and 7A
  ensureVerstat(pass);
  applyPrivacy(pass); // Step 12
  request.remove('P-Served-User').remove('P-User-Database').remove('P-Profile-Key'); // Step 13A
  if (request.has('Route')) return pass.sendOn(step(14), 'on by the Route that remains');
  const bindings = targetsOf(ports, servedUser, request.uri); // Step 8
  if (bindings.length === 0) return pass.answer(480, 'TS 24.229 5.4.3.3', 'the callee is not registered');
  const wanted = applyPreferences(request, bindings); // Step 9
  if (wanted.length === 0) return pass.answer(480, step(9), "no contact meets the caller's preferences");
  const groups = orderTargets(request, wanted, ports.settings.routing.forking); // Step 10a
  const count = groups.reduce((sum, group) => sum + group.length, 0);
  pass.note(
    step(10),
    `to ${count} of ${bindings.length} registered contacts${groups.length > 1 ? `, in ${groups.length} turns` : ''}`,
  );
  return pass.fork(branchesTo(pass, servedUser, groups, called)); // Steps 10b to 10d
}
