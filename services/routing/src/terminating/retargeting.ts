import { type Plan, SessionCase } from '@cordboard/contracts';
import { areAliases, candidateKeys, isTemporaryGruu, usableIdentities } from '@cordboard/ims';
import { ifWellFormed, parseUri, telephoneNumber, type Uri } from '@cordboard/sip';
import { isHomeTarget, routeToDestination } from '../destination';
import { continueOriginating } from '../originating/originating';
import type { Pass } from '../pass';
import { type ServedUser, servedUserIn } from '../served-user';
import { type Chain, startChain } from '../services/chain';
import { ownerOfTemporaryGruu } from './gruu';
import { recordDiversion } from './history-info';
import { continueTerminating } from './terminating';

/** Step 3 a to c: whether `other` is the served user, under the same identity or an alias. */
function isSameUser({ set, identity }: ServedUser, other: ServedUser | undefined): boolean {
  if (other?.set.id !== set.id || other.identity.barred) return false;
  // Two identities under one wildcard have its key, and are two users all the same.
  return identity.wildcarded ? other.identity.uri === identity.uri : areAliases(identity, other.identity);
}

/** 5.4.3.3 steps 3 to 3B: the request is back from a terminating application server. */
export async function resumeTerminating(pass: Pass, chain: Chain): Promise<Plan> {
  const { ports, request } = pass;
  const { servedUser, temporaryGruu } = chain;
  const { homeDomain, applicationServers } = ports.settings;
  // The key of a number has no host, but the same number at another host is another URI.
  const isElsewhere = (uri: Uri): boolean =>
    !!telephoneNumber(uri) &&
    !isHomeTarget(ports, uri) &&
    !usableIdentities(servedUser.profile).some((one) => ifWellFormed(() => parseUri(one.uri))?.host === uri.host);
  const named = (uri: Uri): ServedUser | undefined =>
    isElsewhere(uri) ? undefined : servedUserIn(servedUser.set, candidateKeys(uri, homeDomain));
  const target = isTemporaryGruu(request.uri) ? await ownerOfTemporaryGruu(ports, request.uri) : named(request.uri);
  if (isSameUser(servedUser, target)) {
    if (temporaryGruu && request.uri.params.get('gr')) request.target = temporaryGruu; // Step 3B
    return continueTerminating(pass, chain);
  }

  pass.note('TS 24.229 5.4.3.3 step 3', 'the application server has retargeted the request');
  recordDiversion(request, servedUser.identity.uri, (uri) => isSameUser(servedUser, named(uri)));
  pass.diverted = true;
  request.remove('P-Profile-Key');
  if (!applicationServers.cdivCriteria) return routeToDestination(pass); // a
  return continueOriginating(pass, startChain(servedUser, SessionCase.ORIGINATING_CDIV), true); // b
}
