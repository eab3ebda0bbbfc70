import { type ChainToken, Origin, type Plan, type PlanRequest, Role } from '@cordboard/contracts';
import { candidateKeys } from '@cordboard/ims';
import { DISK_FULL } from '@cordboard/runtime';
import { ifWellFormed, isEmergencyCall, parseRequest, parseUri, SipSyntaxError, type Uri } from '@cordboard/sip';
import { storeCharging } from './charging';
import { isHomeTarget } from './destination';
import { routeRegistration } from './icscf/registration';
import { atIcscf, notOurs, reselect } from './icscf/requests';
import { removeReselectionMark } from './icscf/reselection-mark';
import { atBorder } from './interconnect/ibcf';
import { screenPortability } from './numbers/portability';
import { screenVerstat } from './numbers/verstat';
import { continueOriginating, originate } from './originating/originating';
import {
  isNodeSubscribing,
  servedUserByAssertion,
  servedUserByServiceRoute,
  servedUserFromFlow,
} from './originating/served-user';
import { Pass, Refusal } from './pass';
import type { Ports } from './ports';
import { resumeLoopback } from './roaming/loopback';
import { isOriginating, resumeChain } from './services/chain';
import { resumeTerminating } from './terminating/retargeting';
import { terminate } from './terminating/terminating';

/** 5.4.3.2 step 3 and 5.4.3.3 step 1: the request is back from an application server, or goes on without it. */
async function resume(pass: Pass, token: ChainToken, serverFailed: boolean): Promise<Plan> {
  const chain = await resumeChain(pass, token);
  if (!chain) return pass.answer(480, 'TS 24.229 5.4.3.4', 'the served user has left the profile');
  if (serverFailed)
    pass.note('TS 23.218 5.2', 'the application server failed, and default handling continues the session');
  pass.visits = token.visits;
  pass.fromServer = true;
  storeCharging(pass, token.icid);
  resumeLoopback(pass, token.loopback);
  return isOriginating(chain) ? continueOriginating(pass, chain, true) : resumeTerminating(pass, chain);
}

/** 5.4.3.1: which procedures apply. The gateway has already refused what the sender's trust does not allow. */
async function dispatch(pass: Pass, question: PlanRequest, route: Uri | undefined): Promise<Plan> {
  const { ports, request, origin } = pass;
  if (request.method === 'REGISTER') return routeRegistration(pass, question);
  removeReselectionMark(request);
  if (question.reselection) return reselect(pass, question.reselection);
  // What a failed server was sent is our own, whoever sent the request at first.
  if (!origin.trusted && origin.role !== Role.ACCESS && !question.serverFailed) {
    screenPortability(pass, 'outsider');
    screenVerstat(pass);
  }
  const chain = route && ports.tokens.chain.read(route.user);
  if (chain) return resume(pass, chain, question.serverFailed);
  // The dialog could not be recorded. An emergency call is worth the reserve.
  if (request.method === 'INVITE' && ports.isDiskFull() && !isEmergencyCall(request))
    return pass.answer(503, 'RFC 3261 21.5.4', DISK_FULL);
  if (origin.role === Role.ACCESS) return originate(pass, await servedUserFromFlow(pass));

  const byServiceRoute = !!route && ports.tokens.serviceRoute.claims(route.user);
  // Kamailio's S-CSCF hands out `sip:orig@…`, and its P-CSCF may be set to use that. A phone can write either.
  const byOrig = origin.passedOn ? 'phone' : 'server';
  const sender = route?.params.has('orig') ? byOrig : route?.user === 'orig' ? 'phone' : undefined;
  const named = (byServiceRoute && ifWellFormed(() => request.addresses('P-Served-User'))) || [];
  // 5.4.3.2 step 0: a P-CSCF may have let it through from the phone.
  if (byServiceRoute || sender === 'phone') request.remove('P-Served-User');
  if (byServiceRoute) {
    const token = ports.tokens.serviceRoute.read(route.user);
    if (await isNodeSubscribing(pass, token))
      return terminate(pass, candidateKeys(request.uri, ports.settings.homeDomain));
    return originate(pass, await servedUserByServiceRoute(pass, token, named));
  }
  if (origin.role === Role.ICSCF) return atIcscf(pass, sender);
  if (sender) return originate(pass, await servedUserByAssertion(pass, sender));
  if (!isHomeTarget(ports, request.uri)) return notOurs(pass);
  return terminate(pass, candidateKeys(request.uri, ports.settings.homeDomain));
}

export async function route(ports: Ports, question: PlanRequest): Promise<Plan> {
  const pass = new Pass(ports, parseRequest(question.request), question.origin ?? Origin.create(), question.ownRoute);
  try {
    const plan = await dispatch(pass, question, question.ownRoute ? parseUri(question.ownRoute) : undefined);
    return ports.border ? await atBorder(pass, plan) : plan;
  } catch (error) {
    if (error instanceof Refusal) return error.plan;
    if (error instanceof SipSyntaxError) return pass.answer(400, 'RFC 3261 16.3', error.message);
    throw error;
  }
}
