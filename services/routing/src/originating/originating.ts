import { type Plan, SessionCase } from '@cordboard/contracts';
import { subscribesToScscf } from '@cordboard/cscf';
import { aliasGroupOf, assertAlias, candidateKeys } from '@cordboard/ims';
import { addChargingFunctions, storeCharging } from '../charging';
import { applyDebugging } from '../debug';
import { routeToDestination } from '../destination';
import { checkMedia } from '../media-policy';
import { screenPortability } from '../numbers/portability';
import { screenVerstat } from '../numbers/verstat';
import type { Pass } from '../pass';
import { offerLoopback } from '../roaming/loopback';
import { isRegistered, partyOf, type ServedUser, servedUserIn } from '../served-user';
import { type Chain, startChain, visitNextServer } from '../services/chain';
import { assertOriginatingService } from '../services/icsi';
import { recognisePriority } from './dialled-priority';
import { checkBearerAddress, checkContactGruu, checkDigest } from './phone-checks';
import { authorisePriority } from './priority';
import { addReferenceLocation } from './reference-location';

const step = (number: number): string => `TS 24.229 5.4.3.2 step ${number}`;

/** 5.4.3.2, on the first visit, for the served user of step 1. */
export async function originate(pass: Pass, servedUser: ServedUser): Promise<Plan> {
  const { ports, request } = pass;
  const { identity, profile, binding, set } = servedUser;
  const { homeDomain, routing } = ports.settings;
  if (identity.barred) return pass.answer(403, step(1), 'the served user is barred');
  const registered = isRegistered(ports, servedUser);
  pass.note(step(1), `originating, for ${identity.uri}${registered ? '' : ', who is not registered'}`);
  if (!pass.fromServer) {
    authorisePriority(pass, servedUser);
    recognisePriority(pass); // 5.4.4.1
    checkBearerAddress(pass, servedUser);
    if (routing.challengeRequests) await checkDigest(pass, servedUser); // 5.4.3.6
    await checkContactGruu(pass, servedUser); // Step 1A
    screenPortability(pass, 'phone');
    screenVerstat(pass);
  }
  // The state of one's own registration is the S-CSCF's to tell, so that request visits no application server.
  const watched =
    subscribesToScscf(request, ports.settings) && servedUserIn(set, candidateKeys(request.uri, homeDomain));
  const subscribed =
    watched && (await pass.subscribe(binding?.privateIdentity ?? profile.privateIdentity, watched.identity.key));
  if (subscribed) return subscribed;

  storeCharging(pass, '', binding?.visitedNetwork ? { visited: true } : undefined); // Steps 2 and 6
  // For the responses, after step 17.
  if (pass.upstream && !pass.fromServer && routing.applyPrivacy) pass.upstream.userSide = true;
  offerLoopback(pass, servedUser); // Step 10B
  checkMedia(pass, servedUser); // 6.3
  const aliases = aliasGroupOf(profile, identity);
  if (aliases) assertAlias(request, aliases, homeDomain); // Step 9
  // Step 16. An emergency call outlasts its registration.
  pass.caller = binding && !binding.emergency ? partyOf(servedUser, binding) : undefined;
  const sessionCase = registered ? SessionCase.ORIGINATING : SessionCase.ORIGINATING_UNREGISTERED;
  return continueOriginating(pass, startChain(servedUser, sessionCase), false); // Step 3
}

/** 5.4.3.2 from step 4A: on the first visit, and when the request has `returned` from an application server. */
export async function continueOriginating(pass: Pass, chain: Chain, returned: boolean): Promise<Plan> {
  addReferenceLocation(pass, chain); // Step 4A
  applyDebugging(pass, chain.servedUser, step(17));
  if (!returned || !pass.request.has('P-Asserted-Service')) assertOriginatingService(pass, chain.servedUser); // Steps 4B to 4D
  addChargingFunctions(pass, chain.servedUser); // Step 8
  return (await visitNextServer(pass, chain, step(5))) ?? routeToDestination(pass);
}
